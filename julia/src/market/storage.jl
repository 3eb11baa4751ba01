# Storage: a case's own units, and the providers that a study adds.

function add_storage_units!(market::Market)
    case = market.scenario.case
    for (unit, number) in zip(case.storage, numbers_of(case.storage))
        add_store!(market, "storage unit", number, unit, case.hours)
    end
    return
end

"The provider's round trip is shared evenly by both legs."
function add_provider!(market::Market, number::Int, store::Storage)
    (; bus, power_mw, energy_mwh, cost), case = store, market.scenario.case
    floor = zeros(period_count(case))
    floor[end] = store.final_soc * energy_mwh
    unit = StorageUnit(;
        bus,
        power_mw,
        energy_mwh,
        cost,
        min_energy_mwh = floor,
        charge_efficiency = sqrt(store.efficiency),
        discharge_efficiency = sqrt(store.efficiency),
        initial_mwh = store.initial_soc * energy_mwh,
    )
    hours = store.period_hours == 1 ? case.hours : fill(store.period_hours, period_count(case))
    return add_store!(market, "storage", number, unit, hours)
end

"""
A store's charge, discharge and energy. In a period of `h` hours, the energy of the period before
is multiplied by `(1 - standing_loss)^h`, and grows by `h` times
`inflow - spill + charge_efficiency * charge - discharge / discharge_efficiency`. The first period
follows the last if the store is cyclic, and otherwise starts from `initial_mwh`.
"""
function add_store!(market::Market, kind::String, number::Int, unit::StorageUnit, hours)
    case, title = market.scenario.case, title_at_bus(unit, number)
    label(what, t, sides = BOTH_SIDES) = named(market, "$what of $kind", title, number, t, sides)
    function variable(what, t, least, most, cost)
        lower = in_period(least, t)
        sides = what != "energy" && lower == 0 ? ONE_WAY : BOTH_SIDES
        x = bounded!(market, label(what, t, sides), lower, in_period(most, t))
        add_to_expression!(market.cost, case.weights[t] * in_period(cost, t), x)
        return x
    end
    parts = (
        ("charge", unit.min_charge_mw, unit.charge_mw, 0.0),
        ("discharge", unit.min_discharge_mw, unit.discharge_mw, unit.cost),
        ("energy", unit.min_energy_mwh, unit.energy_mwh, unit.holding_cost),
    )
    levels = VariableRef[
        variable(first(parts[k]), t, parts[k][2:end]...)
        for k in 1:3, t in periods(market)
    ]
    # A cyclic store's last energy is also its first, which is set before any load is seen.
    unit.cyclic && period_count(case) > 1 && set_stage(levels[3, end], -1)
    for t in periods(market)
        charge, discharge, energy = levels[:, t]
        add_to_expression!(market.injection[bus_position(case, unit.bus), t], discharge - charge)
        power, inflow = in_period(unit.power_mw, t), in_period(unit.inflow_mw, t)
        isfinite(power) && constrain!(market, label("power", t), charge + discharge, -Inf, power)
        gain = inflow + in_period(unit.charge_efficiency, t) * charge
        gain -= discharge / in_period(unit.discharge_efficiency, t)
        inflow > 0 && (gain -= variable("spill", t, 0.0, inflow, unit.spill_cost))
        kept = (1 - in_period(unit.standing_loss, t))^hours[t]
        before = t > 1 || unit.cyclic ? kept * levels[3, mod1(t - 1, end)] : unit.initial_mwh
        constrain!(market, label("state of charge", t), energy - before - hours[t] * gain, 0.0, 0.0)
    end
    return push!(market.stores, levels)
end
