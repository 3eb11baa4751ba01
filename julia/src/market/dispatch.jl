# Minimises a market's cost: an LP solver for linear costs, a conic one for curved costs.

const COST_STEPS = 100

"A side beyond this many times the peak load may well stand for \"none\"."
const FAR_LOADS = 100

"A limit that has been taken out of a model, as `lower <= row <= upper`."
const FarLimit = @NamedTuple{row::AffExpr, lower::Float64, upper::Float64}

"Solve the market at nominal load, and return its cost."
function least_cost!(market::Market, run::Run)
    model = fix_at_nominal!(market, run).model
    peak = maximum(sum(abs, market.scenario.case.loads; dims = 1))
    far = set_far_limits_aside!(model, FAR_LOADS * max(peak, 1.0))
    isempty(market.curves) || return least_curved_cost!(market, run, far)
    attach_solver!(model, run.solver)
    minimise!(model, market.cost, run, far)
    return objective_value(model)
end

"Fix the loads at nominal, or throw an `InfeasibleError` if they cannot be served."
function fix_at_nominal!(market::Market, run::Run)
    require_feasible(System(market.model), run)
    fix.(uncertain_variables(market.model), nominal_point(market.model))
    return market
end

"Sides beyond `far` ruin a solver's accuracy, and seldom bind. Take them out, and return them."
function set_far_limits_aside!(model::Model, far::Float64)
    aside = FarLimit[]
    for constraint in all_constraints(model; include_variable_in_set_constraints = true)
        lower, upper = sides_of(MOI.get(model, MOI.ConstraintSet(), constraint))::NTuple{2, Float64}
        low, high = -Inf < lower < -far, far < upper < Inf
        lower < upper && (low || high) || continue
        row = convert(AffExpr, jump_function(constraint_object(constraint)))
        delete(model, constraint)
        push!(aside, (; row, lower = low ? lower : -Inf, upper = high ? upper : Inf))
        impose!(model, (; row, lower = low ? -Inf : lower, upper = high ? Inf : upper))
    end
    return aside
end

function impose!(model::Model, (; row, lower, upper)::FarLimit)
    isfinite(lower) || isfinite(upper) || return
    add_constraint(model, build_constraint(error, copy(row), range_set(lower, upper)))
    return
end

"Minimise `cost`, adding the limits after outages and the `far` ones as they are passed."
function minimise!(model::Model, cost, run::Run, far::Vector{FarLimit} = FarLimit[])
    set_objective(model, MIN_SENSE, cost)
    while true
        outcome = solve!(model, run)
        if outcome == :optimal
            passed = findall(limit -> !(limit.lower <= value(limit.row) <= limit.upper), far)
            write_missing!(model) == 0 && isempty(passed) && return
        elseif outcome == :unbounded && !isempty(far)
            passed = collect(eachindex(far))
        else
            throw(no_minimum(outcome))
        end
        foreach(k -> impose!(model, far[k]), passed)
        deleteat!(far, passed)
    end
end

function no_minimum(outcome::Symbol)
    outcome == :unbounded ||
        return SolverError(
            "The market is feasible only to within rounding. Relax a limit a little.",
        )
    return InputError(
        "The cost has no minimum: units without limits can trade with each other for ever. " *
            "Give them finite limits.",
    )
end

"Newton's method on convex polynomials. One step solves a quadratic."
function least_curved_cost!(market::Market, run::Run, far::Vector{FarLimit})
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
        minimise!(model, cost, run, far)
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
