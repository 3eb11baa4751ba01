# The rows and variables that providers add to a market.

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
