"""
Flexibility analysis of linear JuMP models, and a DC market with virtual links to apply it to.

Mark a model's uncertain variables with [`set_uncertain`](@ref), or describe a grid as a
[`Scenario`](@ref), and call [`flexibility_index`](@ref). The market is that of Zhang and Zavala,
*Quantifying space-time load shifting flexibility in electricity markets* (2023).
"""
module FlexVL

using JuMP
using LinearAlgebra
using SparseArrays

import Base64
import Clarabel
import HiGHS
import JSON
import PrecompileTools
import Random
import SpecialFunctions

export set_uncertain, uncertain_variables, nominal_point, set_states, set_stage
export Box, Ellipsoid, Ball
export flexibility_index, rank_bottlenecks, psi, feasible, stochastic_index, centre
export Case, Generator, Line, DCLine, StorageUnit, read_case
export Link, link_pair, Budget, Fleet, Storage, LinkRule, Scenario
export Outage, left_out, waive_overloads
export market_model, clear, sweep, worst_dispatch, worst_flows

include("errors.jl")

include("flexibility/flexibility.jl")

include("grid/elements.jl")
include("grid/case.jl")
include("grid/outages.jl")
include("grid/scenario.jl")
include("grid/read.jl")
include("grid/powermodels.jl")

include("market/forest.jl")
include("market/circuit.jl")
include("market/network.jl")
include("market/offers.jl")
include("market/model.jl")
include("market/variables.jl")
include("market/lines.jl")
include("market/constraints.jl")
include("market/providers.jl")
include("market/storage.jl")
include("market/factors.jl")
include("market/outages.jl")
include("market/dispatch.jl")
include("market/overloads.jl")
include("market/clearing.jl")
include("market/studies.jl")
include("market/sweep.jl")

include("bridge/requests.jl")
include("bridge/replies.jl")
include("bridge/precompile.jl")

end
