# The market's variables and their bounds.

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
        number, weight = number_of(unit, i), case.weights[t]
        offer = Offer(unit, number, t, convention, costs)
        for (k, block) in enumerate(offer.blocks)
            outer = (lower = k == 1, upper = k == length(offer.blocks))
            label = named(market, "generator", title_at_bus(unit, number), number, t, outer)
            # A renewable's last block has no end: its uncertain availability is the limit.
            x = bounded!(
                market,
                label,
                block.lower,
                outer.upper && number in renewables ? Inf : block.upper,
            )
            add_to_expression!(market.p[i, t], x)
            add_to_expression!(market.cost, weight * block.price, x)
            isempty(offer.curve) || push!(market.curves, x => weight * offer.curve)
        end
        add_to_expression!(market.cost, weight * offer.constant)
        add_to_expression!(market.injection[bus_position(case, unit.bus), t], market.p[i, t])
        market.offer_error += weight * offer.error
    end
    return
end

function variable_dc_flow!(market::Market)
    case = market.scenario.case
    titles = line_titles(case.dc_lines)
    market.dc = Matrix{VariableRef}(undef, length(case.dc_lines), period_count(case))
    for t in periods(market), (l, line) in enumerate(case.dc_lines)
        label = named(market, "DC line", titles[l], number_of(line, l), t)
        least, most = in_period(line.pmin, t), in_period(line.pmax, t)
        sent = market.dc[l, t] = bounded!(market, label, least, most)
        add_to_expression!(market.cost, case.weights[t] * in_period(line.cost, t), sent)
        add_to_expression!(market.injection[bus_position(case, line.from_bus), t], -1.0, sent)
        arrives = (1 - in_period(line.loss_share, t)) * sent - line.loss_mw
        add_to_expression!(market.injection[bus_position(case, line.to_bus), t], arrives)
    end
    return
end

"What a MW on `link` costs, in the period from which it is sent."
link_cost(case::Case, link::Link) = link.cost * case.weights[link.from_period + 1]

"`0 <= delta <= capacity` for more links. Returns their variables."
function variable_links!(market::Market, links::Vector{Link})
    for link in links
        push!(market.links, link)
        title = length(periods(market)) > 1 ? string(link) : "$(link.from_bus) -> $(link.to_bus)"
        label = named(market, "link", title, length(market.links), nothing, ONE_WAY)
        push!(market.delta, bounded!(market, label, 0.0, link.capacity_mw))
        set_stage(last(market.delta), min(link.from_period, link.to_period))
        add_to_expression!(market.cost, link_cost(market.scenario.case, link), last(market.delta))
    end
    return last(market.delta, length(links))
end
