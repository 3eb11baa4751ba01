# The rows and variables that providers add to a market.

"Charge and discharge share the power rating, and the stored energy follows them."
function add_provider!(market::Market, number::Int, store::Storage)
    at, leg = bus_position(market.scenario.case, store.bus), sqrt(store.efficiency)
    title, no_floor = "$number at bus $(store.bus)", (lower = false, upper = true)
    label(what, t, sides = BOTH_SIDES) = named(market, "$what of storage", title, number, t, sides)
    levels = Matrix{VariableRef}(undef, 3, length(periods(market)))
    for t in periods(market)
        least = t == last(periods(market)) ? store.final_soc * store.energy_mwh : 0.0
        charge = levels[1, t] = bounded!(market, label("charge", t, no_floor), 0.0)
        discharge = levels[2, t] = bounded!(market, label("discharge", t, no_floor), 0.0)
        energy = levels[3, t] = bounded!(market, label("energy", t), least, store.energy_mwh)
        add_to_expression!(market.injection[at, t], discharge - charge)
        add_to_expression!(market.cost, store.cost, discharge)
        constrain!(market, label("power", t), charge + discharge, -Inf, store.power_mw)
        before = t == 1 ? store.initial_soc * store.energy_mwh : levels[3, t - 1]
        gained = store.period_hours * (leg * charge - discharge / leg)
        constrain!(market, label("state of charge", t), energy - before - gained, 0.0, 0.0)
    end
    return push!(market.stores, levels)
end

"A site's links share its shiftable load, and what it hosts fits its capacity."
function add_provider!(market::Market, number::Int, fleet::Fleet)
    case = market.scenario.case
    own(site, period) = max(case.loads[node(case, site, period)], 0.0)
    final = period_count(case) - 1
    links = Link[
        Link(source, start, site, period, fleet.share * own(source, start), fleet.cost)
        for source in fleet.sites
        for start in 0:final
        for period in start:min(start + fleet.max_delay, final)
        for site in fleet.sites
        if (site, period) != (source, start)
    ]
    delta = variable_links!(market, links)
    leaving, sent = blank_rows(size(case.loads)...), net_sent(case, links, delta)
    for (link, use) in zip(links, delta)
        add_to_expression!(leaving[sender(case, link)], use)
    end
    for period in 0:final, (site, capacity) in zip(fleet.sites, fleet.capacity_mw)
        k, load = node(case, site, period), own(site, period)
        label(what) = named(market, "$what of fleet", "$number at bus $site", site, period + 1)
        constrain!(market, label("shiftable load"), leaving[k], -Inf, fleet.share * load)
        isfinite(capacity) && constrain!(market, label("capacity"), load - sent[k], -Inf, capacity)
    end
    return
end

"A user's own row on the scenario's links."
function add_provider!(market::Market, number::Int, rule::LinkRule)
    isfinite(rule.lower) || isfinite(rule.upper) || return
    row = zero(AffExpr)
    for (link, use) in zip(market.scenario.links, market.delta)
        add_to_expression!(row, get(rule.weights, link, 0.0), use)
    end
    label = named(market, "link rule", isempty(rule.name) ? number : rule.name, number, nothing)
    return constrain!(market, label, row, rule.lower, rule.upper)
end
