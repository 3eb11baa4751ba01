using FlexVL
using JuMP
using LinearAlgebra
using Test

import Clarabel
import HiGHS
import Random

"Equal to the relative gap that counts as proved."
near(a, b) = isapprox(a, b; rtol = 1.0e-6, atol = 1.0e-9)

is_proved(result, expected) = result.status == :proved && near(result.index, expected)

@testset "FlexVL" begin
    include("models.jl")
    include("refusals.jl")
    include("checks.jl")
    include("deferred.jl")
    include("foresight.jl")
    include("sets.jl")
    include("market.jl")
    include("outages.jl")
    include("cases.jl")
    include("docstrings.jl")
end
