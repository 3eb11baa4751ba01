# The market's constraints, one function for each of the paper's equations.

"The load that `links` send away from each node, less what they bring to it."
function net_sent(case::Case, links::Vector{Link}, delta::Vector{VariableRef})
    sent = blank_rows(size(case.loads)...)
    for (link, use) in zip(links, delta)
        add_to_expression!(sent[sender(case, link)], 1.0, use)
        add_to_expression!(sent[receiver(case, link)], -1.0, use)
    end
    return sent
end

"`inflow + generation + load sent == outflow + load received + D`, and the shunt's draw."
function constraint_balance!(market::Market)
    case, shunt = market.scenario.case, market.network.shunt
    (; from, to, reference) = market.network.circuit
    surplus = market.injection + net_sent(case, market.links, market.delta) - market.D
    for t in periods(market), l in eachindex(case.lines)
        add_to_expression!(surplus[to[l], t], 1.0, market.f[l, t])
        add_to_expression!(surplus[from[l], t], -1.0, market.f[l, t])
    end
    market.balance = ConstraintRef[
        constrain!(
            market,
            named(market, "balance at bus", bus, bus, t),
            surplus[n, t],
            shunt[n],
            shunt[n],
        )
        for (n, bus) in enumerate(case.buses), t in periods(market)
    ]
    return set_states(market.theta[.!reference, :], market.balance[.!reference, :])
end

"`-ramp_down <= p[t] - p[t - 1] <= ramp_up`."
function constraint_ramping!(market::Market)
    for (i, unit) in enumerate(market.scenario.case.generators), t in periods(market)[2:end]
        up, down = in_period(unit.ramp_up, t), in_period(unit.ramp_down, t)
        isfinite(up) || isfinite(down) || continue
        number = number_of(unit, i)
        label = named(market, "ramp of generator", title_at_bus(unit, number), number, t)
        constrain!(market, label, market.p[i, t] - market.p[i, t - 1], -down, up)
    end
    return
end

senders_of(case::Case, links) = Int[sender(case, link) for link in links if link.capacity_mw > 0]

"""
`D + load received - load sent >= 0`. The paper's equation has the realised load there, and its
code the nominal one. A bus whose nominal load is negative has none to send.
"""
function constraint_sending!(market::Market, senders::Vector{Int})
    case = market.scenario.case
    nodes = sort!(union(senders_of(case, market.links), senders))
    sent = net_sent(case, market.links, market.delta)
    for k in nodes
        n, t = Tuple(CartesianIndices(case.loads)[k])
        realised = market.scenario.convention == :matpower && case.loads[k] >= 0
        row = realised ? sent[k] - market.D[k] : sent[k] - max(case.loads[k], 0.0)
        label = named(market, "load sent from bus", case.buses[n], case.buses[n], t)
        market.sending[k] = constrain!(market, label, row, -Inf, 0.0)
    end
    return
end

"A renewable's output stays within its availability, which is uncertain."
function constraint_renewables!(market::Market)
    case, numbers = market.scenario.case, market.scenario.renewables
    positions = indexin(numbers, numbers_of(case.generators))
    for t in periods(market), (i, number) in zip(positions, numbers)
        unit = case.generators[i]
        title = title_at_bus(unit, number)
        available = bounded!(market, named(market, "availability of generator", title, number, t))
        set_uncertain(available, in_period(unit.pmax, t))
        label = named(market, "available output of generator", title, number, t)
        constrain!(market, label, market.p[i, t] - available, -Inf, 0.0)
    end
    return
end

"`cost <= (1 + epsilon) * base_cost`, in total or for each MW of realised load."
function constraint_budget!(market::Market, base_cost::Float64)
    budget, case = market.scenario.budget::Budget, market.scenario.case
    load = sum(case.loads .* case.weights')
    allowed = base_cost + budget.epsilon * abs(base_cost)
    if budget.kind == :per_unit
        load > 0 || refuse("A per-unit budget needs a positive total load. Use a total one.")
        row = market.cost - allowed / load * sum(market.D .* case.weights')
    else
        row = market.cost - allowed
    end
    market.budget = constrain!(market, named(market, "budget", "", 0, nothing), row, -Inf, 0.0)
    return
end
