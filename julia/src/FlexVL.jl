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

export set_uncertain, uncertain_variables, nominal_point, set_states
export Box, Ellipsoid, Ball
export flexibility_index, rank_bottlenecks, psi, feasible, stochastic_index, centre
export Case, Generator, Line, DCLine, read_case
export Link, link_pair, Budget, Fleet, Storage, LinkRule, Scenario
export market_model, clear, sweep

include("errors.jl")

include("flexibility/solvers/run.jl")
include("flexibility/solvers/expressions.jl")
include("flexibility/solvers/lp.jl")

include("flexibility/system/marks.jl")
include("flexibility/system/linear.jl")
include("flexibility/system/form.jl")
include("flexibility/sets/sets.jl")
include("flexibility/system/reduction.jl")
include("flexibility/system/lazy_lp.jl")
include("flexibility/points/nominal.jl")
include("flexibility/system/step_lp.jl")
include("flexibility/sets/contact.jl")
include("flexibility/sets/descent.jl")
include("flexibility/box/pricing.jl")
include("flexibility/box/restricted_master.jl")
include("flexibility/box/rule_search.jl")
include("flexibility/box/search.jl")
include("flexibility/round/cones.jl")
include("flexibility/round/search.jl")
include("flexibility/sets/floor.jl")
include("flexibility/box/kkt.jl")
include("flexibility/box/extension_search.jl")
include("flexibility/index.jl")
include("flexibility/points/stochastic.jl")
include("flexibility/points/centres.jl")

include("grid/case.jl")
include("grid/scenario.jl")
include("grid/read.jl")

include("market/network.jl")
include("market/offers.jl")
include("market/model.jl")
include("market/variables.jl")
include("market/constraints.jl")
include("market/providers.jl")
include("market/clearing.jl")
include("market/sweep.jl")

include("bridge/requests.jl")
include("bridge/replies.jl")
include("bridge/precompile.jl")

end
