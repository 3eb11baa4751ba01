# The AC lines of a market: their flows, the angles that drive them, and their limits.

"`-limit <= f <= limit`, and the angles, which are 0 at each island's reference."
function variable_flow!(market::Market)
    case, circuit = market.scenario.case, market.network.circuit
    titles = line_titles(case.lines)
    market.f = Matrix{VariableRef}(undef, length(case.lines), period_count(case))
    for t in periods(market), (l, line) in enumerate(case.lines)
        limit = isfinite(circuit.reactance[l]) ? normal_rating(line, t) : Inf
        label = named(market, "line", titles[l], number_of(line, l), t)
        market.f[l, t] = bounded!(market, label, -limit, limit)
    end
    market.theta = Matrix{VariableRef}(undef, size(case.loads))
    for t in periods(market), (n, bus) in enumerate(case.buses)
        most = circuit.reference[n] ? 0.0 : Inf
        market.theta[n, t] = bounded!(
            market,
            named(market, "angle at bus", bus, bus, t),
            -most,
            most,
        )
    end
    return
end

"A line's phase shift in degrees: a number, or a new variable if it has a range."
function phase_shift!(market::Market, l::Int, title::String, t::Int)
    line = market.scenario.case.lines[l]
    market.scenario.convention == :paper && return 0.0
    line.shift_range_deg === nothing && return in_period(line.shift_deg, t)
    label = named(market, "phase shift of line", title, number_of(line, l), t)
    return bounded!(market, label, line.shift_range_deg...)
end

"`theta[from] - theta[to] == reactance * f + shift`, in the form of each line's `Law`."
function constraint_dc_power_flow!(market::Market)
    (; from, to, reactance, laws), case = market.network.circuit, market.scenario.case
    titles, per_degree = line_titles(case.lines), deg2rad(case.base_mva)
    for t in periods(market)
        shifts = Union{Float64, VariableRef}[
            phase_shift!(market, l, title, t)
            for (l, title) in enumerate(titles)
        ]
        for (l, law) in enumerate(laws)
            law === nothing && continue
            row = law.across * (market.theta[to[l], t] - market.theta[from[l], t])
            for (k, weight) in law.flows
                add_to_expression!(row, weight, market.f[k, t])
            end
            for (k, weight) in law.shifts
                add_to_expression!(row, weight * per_degree, shifts[k])
            end
            drop_zeros!(row)
            kind = reactance[l] == 0 ? "tie" : "power flow on line"
            label = named(market, kind, titles[l], number_of(case.lines[l], l), t)
            set_states((market.f[l, t],), (constrain!(market, label, row, 0.0, 0.0),))
        end
    end
    return
end
