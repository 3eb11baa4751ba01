# The paper's market, equation by equation. Arrays are elements by periods.

"""
A scenario as a JuMP model. `D` is the realised load, `p` generation, `f` line flow, `theta` the
angle, and `delta` the use of each of `links`. `injection` collects what else enters each bus.
"""
mutable struct Market
    const scenario::Scenario
    const network::Network
    const model::Model
    const injection::Matrix{AffExpr}
    const cost::AffExpr
    const curves::Vector{Pair{VariableRef, Vector{Float64}}}
    const links::Vector{Link}
    const delta::Vector{VariableRef}
    const stores::Vector{Matrix{VariableRef}}
    const sending::Dict{Int, ConstraintRef}
    offer_error::Float64
    budget::Union{Nothing, ConstraintRef}
    D::Matrix{VariableRef}
    p::Matrix{AffExpr}
    f::Matrix{VariableRef}
    theta::Matrix{VariableRef}
    dc::Matrix{VariableRef}
    balance::Matrix{ConstraintRef}

    function Market(scenario::Scenario, model::Model)
        network, injection = Network(scenario.case, scenario.convention),
            blank_rows(size(scenario.case.loads)...)
        return new(
            scenario,
            network,
            model,
            injection,
            zero(AffExpr),
            [],
            [],
            [],
            [],
            Dict(),
            0.0,
            nothing,
        )
    end
end

"""
Build the market. `base_cost` is the optimum on which the scenario's budget stands; without it the
budget is left out. `senders` are nodes that get a sending limit even if no link leaves them.
"""
function build_market(scenario::Scenario, costs::Costs; base_cost = nothing, senders = Int[])
    market = Market(scenario, Model())
    marks(market.model).unit[] = "MW"
    variable_load!(market)
    variable_generation!(market, costs)
    variable_flow!(market)
    variable_dc_flow!(market)
    variable_links!(market, scenario.links)
    for (number, provider) in enumerate(scenario.providers)
        add_provider!(market, number, provider)
    end
    constraint_balance!(market)
    constraint_dc_power_flow!(market)
    constraint_ramping!(market)
    constraint_sending!(market, senders)
    constraint_renewables!(market)
    base_cost === nothing || constraint_budget!(market, base_cost)
    return market
end

periods(market::Market) = 1:period_count(market.scenario.case)

"A label such as \"line 69-75, hour 17\". Column `t` is period `t - 1`."
function named(market::Market, kind::String, title, element::Int, t, physical = BOTH_SIDES)
    period = t === nothing ? nothing : t - 1
    when = period === nothing || length(periods(market)) == 1 ? "" : ", hour $period"
    return Label(string(kind, title == "" ? "" : " ", title, when), kind, element, period, physical)
end

function bounded!(market::Market, label::Label, lower::Float64 = -Inf, upper::Float64 = Inf)
    x = VariableRef(market.model)
    if lower == upper
        fix(x, upper)
    else
        isfinite(lower) && set_lower_bound(x, lower)
        isfinite(upper) && set_upper_bound(x, upper)
    end
    set_name(x, label.name)
    return set_label(x, label)
end

function constrain!(market::Market, label::Label, row::AffExpr, lower::Float64, upper::Float64)
    constraint = build_constraint(error, copy(row), range_set(lower, upper))
    return set_label(add_constraint(market.model, constraint, label.name), label)
end

function generator_title(unit::Generator, number::Int)
    return string(number, isempty(unit.name) ? "" : " ($(unit.name))", " at bus ", unit.bus)
end

"Parallel lines are told apart by their number."
function line_titles(lines)
    counts = Dict{NTuple{2, Int}, Int}()
    for line in lines
        counts[minmax(line.from_bus, line.to_bus)] = get(
            counts,
            minmax(line.from_bus, line.to_bus),
            0,
        ) +
            1
    end
    return String[
        string(line.from_bus, "-", line.to_bus) *
            (counts[minmax(line.from_bus, line.to_bus)] > 1 ? " (no. $(number_of(line, l)))" : "")
        for (l, line) in enumerate(lines)
    ]
end

"The realised net load `D`, which is uncertain."
function variable_load!(market::Market)
    case = market.scenario.case
    market.D = [
        bounded!(market, named(market, "load at bus", bus, bus, t))
        for bus in case.buses, t in periods(market)
    ]
    set_uncertain.(market.D, case.loads)
    return
end

"`pmin <= p <= pmax`, as a sum of offer blocks."
function variable_generation!(market::Market, costs::Costs)
    (; case, convention, renewables) = market.scenario
    market.p = blank_rows(length(case.generators), period_count(case))
    for (i, unit) in enumerate(case.generators), t in periods(market)
        number = number_of(unit, i)
        offer = Offer(unit, number, t, convention, costs)
        for (k, block) in enumerate(offer.blocks)
            outer = (lower = k == 1, upper = k == length(offer.blocks))
            label = named(market, "generator", generator_title(unit, number), number, t, outer)
            # A renewable's last block has no end: its uncertain availability is the limit.
            x = bounded!(
                market,
                label,
                block.lower,
                outer.upper && number in renewables ? Inf : block.upper,
            )
            add_to_expression!(market.p[i, t], x)
            add_to_expression!(market.cost, block.price, x)
            isempty(offer.curve) || push!(market.curves, x => offer.curve)
        end
        add_to_expression!(market.cost, offer.constant)
        add_to_expression!(market.injection[bus_position(case, unit.bus), t], market.p[i, t])
        market.offer_error += offer.error
    end
    return
end

"`-limit <= f <= limit`, and the angles, which are 0 at each island's reference."
function variable_flow!(market::Market)
    case, network = market.scenario.case, market.network
    titles = line_titles(case.lines)
    market.f = Matrix{VariableRef}(undef, length(case.lines), period_count(case))
    for t in periods(market), (l, line) in enumerate(case.lines)
        limit = network.tie[l] || network.susceptance[l] != 0 ? limit_of(line) : Inf
        market.f[l, t] = bounded!(
            market,
            named(market, "line", titles[l], number_of(line, l), t),
            -limit,
            limit,
        )
    end
    market.theta = [
        bounded!(
            market,
            named(market, "angle at bus", bus, bus, t),
            (held ? (0.0, 0.0) : (-Inf, Inf))...,
        )
        for (bus, held) in zip(case.buses, network.reference), t in periods(market)
    ]
    return
end

function variable_dc_flow!(market::Market)
    case = market.scenario.case
    titles = line_titles(case.dc_lines)
    market.dc = Matrix{VariableRef}(undef, length(case.dc_lines), period_count(case))
    for t in periods(market), (l, line) in enumerate(case.dc_lines)
        label = named(market, "DC line", titles[l], number_of(line, l), t)
        sent = market.dc[l, t] = bounded!(market, label, line.pmin, line.pmax)
        add_to_expression!(market.injection[bus_position(case, line.from_bus), t], -1.0, sent)
        arrives = (1 - line.loss_share) * sent - line.loss_mw
        add_to_expression!(market.injection[bus_position(case, line.to_bus), t], arrives)
    end
    return
end

"`0 <= delta <= capacity` for more links. Returns their variables."
function variable_links!(market::Market, links::Vector{Link})
    for link in links
        push!(market.links, link)
        title = length(periods(market)) > 1 ? string(link) : "$(link.from_bus) -> $(link.to_bus)"
        label = named(
            market,
            "link",
            title,
            length(market.links),
            nothing,
            (lower = false, upper = true),
        )
        push!(market.delta, bounded!(market, label, 0.0, link.capacity_mw))
        add_to_expression!(market.cost, link.cost, last(market.delta))
    end
    return last(market.delta, length(links))
end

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
    case, network = market.scenario.case, market.network
    surplus = market.injection + net_sent(case, market.links, market.delta) - market.D
    for t in periods(market), l in eachindex(case.lines)
        add_to_expression!(surplus[network.to[l], t], 1.0, market.f[l, t])
        add_to_expression!(surplus[network.from[l], t], -1.0, market.f[l, t])
    end
    market.balance = ConstraintRef[
        constrain!(
            market,
            named(market, "balance at bus", bus, bus, t),
            surplus[n, t],
            network.shunt[n],
            network.shunt[n],
        )
        for (n, bus) in enumerate(case.buses), t in periods(market)
    ]
    return set_states(market.theta[.!network.reference, :], market.balance[.!network.reference, :])
end

"`f == B * (theta[from] - theta[to] - shift)`. Across a tie, that difference of angles is 0."
function constraint_dc_power_flow!(market::Market)
    (; from, to, susceptance, shift, tie, spare) = market.network
    lines, theta = market.scenario.case.lines, market.theta
    titles = line_titles(lines)
    for t in periods(market), l in findall(.!spare)
        difference = theta[from[l], t] - theta[to[l], t] - shift[l]
        row = tie[l] ? difference : market.f[l, t] - susceptance[l] * difference
        label = named(
            market,
            tie[l] ? "tie" : "power flow on line",
            titles[l],
            number_of(lines[l], l),
            t,
        )
        set_states((market.f[l, t],), (constrain!(market, label, row, 0.0, 0.0),))
    end
    return
end

"`-ramp_down <= p[t] - p[t - 1] <= ramp_up`."
function constraint_ramping!(market::Market)
    for (i, unit) in enumerate(market.scenario.case.generators), t in periods(market)[2:end]
        isfinite(unit.ramp_up) || isfinite(unit.ramp_down) || continue
        number = number_of(unit, i)
        label = named(market, "ramp of generator", generator_title(unit, number), number, t)
        constrain!(
            market,
            label,
            market.p[i, t] - market.p[i, t - 1],
            -unit.ramp_down,
            unit.ramp_up,
        )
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
    for t in periods(market), (i, number) in zip(indexin(numbers, generator_numbers(case)), numbers)
        unit = case.generators[i]
        title = generator_title(unit, number)
        available = bounded!(market, named(market, "availability of generator", title, number, t))
        set_uncertain(available, in_period(unit.pmax, t))
        label = named(market, "available output of generator", title, number, t)
        constrain!(market, label, market.p[i, t] - available, -Inf, 0.0)
    end
    return
end

"`cost <= (1 + epsilon) * base_cost`, in total or for each MW of realised load."
function constraint_budget!(market::Market, base_cost::Float64)
    budget, load = market.scenario.budget::Budget, sum(market.scenario.case.loads)
    allowed = base_cost + budget.epsilon * abs(base_cost)
    if budget.kind == :per_unit
        load > 0 || refuse("A per-unit budget needs a positive total load. Use a total one.")
        row = market.cost - allowed / load * sum(market.D)
    else
        row = market.cost - allowed
    end
    market.budget = constrain!(market, named(market, "budget", "", 0, nothing), row, -Inf, 0.0)
    return
end
