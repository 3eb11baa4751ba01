# The least-cost dispatch at nominal load, and the market whose index is asked for.

const COST_STEPS = 100

"""
A cleared market. `cost` covers the whole horizon. `dispatch`, `flows`, `dc_flows` and `prices`
have a row for each generator, line, DC line or bus, and a column for each period. `link_use`
follows `links`, and each of `stores` has rows for charge, discharge and energy.
"""
struct Clearing
    cost::Float64
    dispatch::Matrix{Float64}
    flows::Matrix{Float64}
    dc_flows::Matrix{Float64}
    prices::Matrix{Float64}
    links::Vector{Link}
    link_use::Vector{Float64}
    stores::Vector{Matrix{Float64}}
end

Base.show(io::IO, clearing::Clearing) = print(
    io,
    "cleared at cost ",
    round(clearing.cost; digits = 2),
)

"""
    clear(scenario; solver = HiGHS.Optimizer, conic_solver = Clarabel.Optimizer)

The least-cost dispatch at nominal load, with flows, link use and nodal prices. Curved costs go to
`conic_solver`. The optimum meets any budget, so none is imposed.

```jldoctest
julia> unit = Generator(bus = 1, pmax = 100, cost = [0, 20]);

julia> clearing = clear(Case(buses = [1], loads = [80], generators = [unit]))
cleared at cost 1600.0

julia> only(clearing.prices)
20.0
```
"""
function clear(scenario::Scenario; options...)
    market = build_market(scenario, :exact)
    cost = least_cost!(market, Run(; options...))
    values(expressions) = Float64[value(x) for x in expressions]
    return Clearing(
        cost,
        values(market.p),
        values(market.f),
        values(market.dc),
        Float64[dual(row) for row in market.balance],
        market.links,
        values(market.delta),
        values.(market.stores),
    )
end

"Solve the market at nominal load, and return its cost."
function least_cost!(market::Market, run::Run)
    model = market.model
    require_feasible(Reduction(System(model)), run)
    fix.(uncertain_variables(model), nominal_point(model))
    isempty(market.curves) || return least_curved_cost!(market, run)
    attach_solver!(model, run.solver)
    minimise!(model, market.cost, run)
    return objective_value(model)
end

function minimise!(model::Model, cost, run::Run)
    set_objective(model, MIN_SENSE, cost)
    outcome = solve!(model, run)
    outcome == :unbounded &&
        refuse(
            "The cost has no minimum: units without limits can trade with each other for ever. " *
                "Give them finite limits.",
        )
    outcome == :optimal ||
        throw(SolverError(
            "The market is feasible only to within rounding. Relax a limit a little.",
        ))
    return
end

"Newton's method on convex polynomials. One step solves a quadratic."
function least_curved_cost!(market::Market, run::Run)
    model, outputs = attach_solver!(market.model, run.conic_solver), first.(market.curves)
    curves = Vector{Float64}[[0.0; 0.0; last(entry)] for entry in market.curves]
    slopes = derivative.(curves)
    quadratic = all(curve -> iszero(curve[4:end]), curves)
    total(linear, p) = linear + sum(evalpoly.(p, curves))
    p, linear = Float64[has_lower_bound(x) ? max(lower_bound(x), 0.0) : 0.0 for x in outputs], Inf
    for _ in 1:COST_STEPS
        slope, bend = evalpoly.(p, slopes), max.(evalpoly.(p, derivative.(slopes)), 0.0)
        cost = convert(QuadExpr, copy(market.cost))
        for (k, x) in enumerate(outputs)
            add_to_expression!(cost, slope[k] - bend[k] * p[k], x)
            add_to_expression!(cost, bend[k] / 2, x, x)
        end
        minimise!(model, cost, run)
        next, next_linear = value.(outputs), value(market.cost)
        saving = linear - next_linear + dot(slope, p - next)
        if quadratic || saving <= 1.0e-9 * (1 + abs(total(next_linear, next)))
            return total(next_linear, next)
        end
        if isfinite(linear)
            along(t) = (linear + t * (next_linear - linear), p + t * (next - p))
            next_linear, next = along(argmin(t -> total(along(t)...), exp2.(0:-1:-20)))
        end
        linear, p = next_linear, next
    end
    return throw(SolverError(
        "The polynomial costs did not converge. Give them as piecewise curves.",
    ))
end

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

```jldoctest
julia> case = Case(buses = [1], loads = [80], generators = [Generator(bus = 1, pmax = 100)]);

julia> model = market_model(Scenario(case)); @constraint(model, model[:p][1, 1] <= 90);

julia> flexibility_index(model)
index 0.25 (proved)
```
"""
function market_model(scenario::Scenario; options...)
    market = index_market(scenario, Run(; options...))
    for name in (:D, :p, :f, :theta, :delta)
        market.model[name] = getfield(market, name)
    end
    return market.model
end

clear(case::Case; options...) = clear(Scenario(case); options...)
market_model(case::Case; options...) = market_model(Scenario(case); options...)

for study in (:flexibility_index, :rank_bottlenecks, :psi, :feasible, :stochastic_index, :centre)
    @eval function $study(grid::Union{Case, Scenario}, arguments...; options...)
        model = market_model(grid; solver = get(options, :solver, HiGHS.Optimizer))
        return $study(model, arguments...; options...)
    end
end
