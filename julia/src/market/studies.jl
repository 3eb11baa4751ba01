# The studies of a JuMP model, asked of a grid.

"The market without costs, unless a budget bounds them."
function index_market(scenario::Scenario, run::Run; senders = Int[])
    budget = scenario.budget
    budget === nothing && return build_market(scenario, :none; senders)
    base = budget.base == :with_links ? scenario : without_flexibility(scenario)
    base_cost = least_cost!(build_market(base, budget.blocks), run)
    return build_market(scenario, budget.blocks; base_cost, senders)
end

"""
    market_model(scenario; solver = HiGHS.Optimizer) -> Model

The scenario's constraints as a JuMP model whose loads are uncertain, for you to inspect or extend.
It registers `:D`, `:p`, `:f`, `:theta` (elements by periods) and `:delta`. `solver` clears the
market on which a budget stands.

The limits after outages are too many to be constraints from the start. Every study keeps them all,
and `optimize!` adds those that its solution passes and solves again.

```jldoctest
julia> case = Case(buses = [1], loads = [80], generators = [Generator(bus = 1, pmax = 100)]);

julia> model = market_model(Scenario(case)); @constraint(model, model[:p][1, 1] <= 90);

julia> flexibility_index(model)
index 0.25 (proved)
```
"""
function market_model(scenario::Scenario; options...)
    warn_of_left_out(scenario)
    market = with_run(; options...) do run
        return naming_outages(() -> index_market(scenario, run), scenario, run.solver)
    end
    for name in (:D, :p, :f, :theta, :delta)
        market.model[name] = getfield(market, name)
    end
    scenario.security === nothing || set_optimize_hook(market.model, optimize_deferred!)
    return market.model
end

market_model(case::Case; options...) = market_model(Scenario(case); options...)

for study in (:flexibility_index, :rank_bottlenecks, :psi, :feasible, :stochastic_index, :centre)
    @eval function $study(scenario::Scenario, arguments...; options...)
        solver = get(options, :solver, HiGHS.Optimizer)
        model = market_model(scenario; solver)
        return naming_outages(() -> $study(model, arguments...; options...), scenario, solver)
    end
    @eval function $study(case::Case, arguments...; options...)
        return $study(Scenario(case), arguments...; options...)
    end
end

"""
    worst_dispatch(result) -> Matrix{Float64}

A dispatch that serves the worst case of a grid's index, in MW, as generators by periods. It keeps
every limit, those after outages too. Others may do so as well, and cost less.

```jldoctest
julia> case = Case(buses = [1], loads = [80], generators = [Generator(bus = 1, pmax = 100)]);

julia> only(worst_dispatch(flexibility_index(case))) ≈ 100
true
```
"""
worst_dispatch(result::IndexResult) = at_worst_case(result, :p)

"""
    worst_flows(result) -> Matrix{Float64}

The flows of [`worst_dispatch`](@ref) in the intact grid, in MW, as lines by periods.

```jldoctest
julia> size(worst_flows(flexibility_index(read_case("paper118"))))
(186, 1)
```
"""
worst_flows(result::IndexResult) = at_worst_case(result, :f)

function at_worst_case(result::IndexResult, name::Symbol)
    haskey(result.model, :theta) && haskey(result.model, name) ||
        refuse("This is not the index of a grid. Read its variables with value(result, x).")
    return Float64[value(result, x) for x in result.model[name]]
end
