# What to say of a case that is not secure at nominal load, and how to go on with it.

"""
Minimise `cost` over the intact market at nominal load. Each limit after an outage that the solution
passes, at `share()` of its rating, goes to `write(model, key, flow, rating)`, and all is solved again.
Returns whether there is a solution.
"""
function minimise_with_outages!(write, market::Market, limits, cost::AffExpr, share, run::Run)
    model, flows, pending = market.model, vec(market.f), (; limits, written = Set{Int}())
    attach_solver!(model, run.solver)
    while true
        set_objective(model, MIN_SENSE, cost)
        solve!(model, run) == :optimal || return false
        values, ceiling = values_of(flows), share() * (1 + PASSING)
        keys = worst_reached(pending, values, zero(values), ceiling, 0.0)
        isempty(keys) && return true
        for key in keys
            weights, rating = deferred_row(limits, key)
            write(model, key, combination(weights, flows), rating)
        end
        union!(pending.written, keys)
    end
end

"The market without outages at nominal load, and the limits that `security` would add to it."
function intact_market(scenario::Scenario, security::Security, run::Run)
    market = fix_at_nominal!(build_market(changed(scenario; security = nothing), :none), run)
    return market, OutageLimits(scenario.case, market.network.circuit, security)
end

"""
The limits after outages that the dispatch of least total overload passes, the worst first. Throws
an `InfeasibleError` if there is no dispatch even for the intact grid.
"""
function overloads(scenario::Scenario, run::Run)
    market, limits = intact_market(scenario, scenario.security, run)
    total, excess = zero(AffExpr), Tuple{Int, AffExpr, VariableRef}[]
    solved = minimise_with_outages!(
        market,
        limits,
        total,
        Returns(1.0),
        run,
    ) do model, key, flow, rating
        passed = @variable(model, lower_bound = 0)
        @constraint(model, [way in (1, -1)], way * flow <= rating + passed)
        add_to_expression!(total, passed)
        return push!(excess, (key, flow, passed))
    end
    solved || throw(no_minimum(:infeasible))
    least = TOLERANCE * max(sum(abs, scenario.case.loads) / 1000, 1.0e-3)
    found = Overload[
        overload(limits, key, value(flow), value(mw))
        for (key, flow, mw) in excess
        if value(mw) > least
    ]
    return sort!(found; by = limit -> -round(limit.overload_mw; digits = 6))
end

function overload(limits::OutageLimits, key::Int, flow::Float64, mw::Float64)
    (; name, element, period) = deferred_label(limits, key)
    outage = limits.outages[key_places(limits)[key][2]]
    return Overload(outage, element, period, mw, name, flow > 0 ? :upper : :lower)
end

"The least factor on the normal limits, after an outage, at which the load is secure, or `Inf`."
function least_emergency(scenario::Scenario, run::Run)
    (; outages, waived) = scenario.security
    market, limits = intact_market(scenario, Security(outages, 1.0, waived), run)
    factor = @variable(market.model, lower_bound = 0)
    share() = value(factor)
    found = minimise_with_outages!(
        market,
        limits,
        1.0 * factor,
        share,
        run,
    ) do model, _, flow, rating
        return @constraint(model, [way in (1, -1)], way * flow <= rating * factor)
    end
    return found ? share() : Inf
end

"""
    waive_overloads(scenario; solver = HiGHS.Optimizer) -> Scenario

The scenario without the limits after outages that its nominal load already breaks. They are those
of the dispatch with the least total overload, and `security.waived` lists them. Links and providers
take no part if the intact grid does without them, so every candidate is held to the same limits.

```jldoctest
julia> lines = [Line(from_bus = 1, to_bus = 2, x = 0.1, limit_mw = mw) for mw in (70, 100)];

julia> case = Case(; buses = [1, 2], loads = [0, 80], generators = [Generator(bus = 1, pmax = 200)], lines);

julia> scenario = waive_overloads(Scenario(case; n_1 = true));

julia> only(scenario.security.waived).name
"line 1-2 (no. 1) after loss of line 1-2 (no. 2)"

julia> flexibility_index(scenario)
index 0.5 (proved)
```
"""
function waive_overloads(scenario::Scenario; options...)
    security = scenario.security
    security === nothing &&
        refuse("Only limits after outages can be waived. Add n_1 = true or outages.")
    found = with_run(; options...) do run
        plain = unless_infeasible(() -> overloads(without_flexibility(scenario), run), nothing)
        return plain === nothing ? overloads(scenario, run) : plain
    end
    waived = [security.waived; found]
    return changed(scenario; security = Security(security.outages, security.emergency, waived))
end

"`work()`, with an `InfeasibleError` put in terms of outages if it is they that leave no dispatch."
function naming_outages(work, scenario::Scenario, solver)
    try
        return work()
    catch problem
        problem isa InfeasibleError && scenario.security !== nothing || rethrow()
        run = Run(; solver)
        found = overloads(scenario, run)
        isempty(found) && rethrow()
        throw(insecurity(scenario.case, found, least_emergency(scenario, run)))
    end
end

"Such as \"line 4-5 after loss of line 1-4 by 72 MW from 5 to 4\"."
function overload_text(limit::Overload, line::Line)
    from, to = limit.side == :upper ? buses_of(line) : reverse(buses_of(line))
    mw = chopsuffix(string(round(limit.overload_mw; sigdigits = 6)), ".0")
    return "$(limit.name) by $mw MW from $from to $to"
end

function insecurity(case::Case, found::Vector{Overload}, factor::Float64)
    place = line_places(case)
    worst = listing([overload_text(limit, case.lines[place[limit.line]]) for limit in found], 5)
    # Rounded up, so that the figure can be given as it is printed.
    printed = ceil(factor * 1.0e6 - 1.0e-3) / 1.0e6
    remedy = isfinite(factor) ?
        "The case is secure at emergency = $printed or more." :
        "No emergency factor helps, since a line that is rated 0 MW has to carry power."
    return InfeasibleError(
        "The nominal load is not secure: no dispatch is within limits after every outage. The " *
            "closest one overloads $worst. $remedy Or call waive_overloads, to go on without " *
            "these limits.",
        [limit.name => limit.overload_mw for limit in found],
        [limit.name for limit in found],
        Dict(limit.name => limit.side for limit in found),
        factor,
    )
end
