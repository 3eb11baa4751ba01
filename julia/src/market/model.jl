# The paper's market as a list of parts, and their names. Arrays are elements by periods.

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
    add_storage_units!(market)
    constraint_balance!(market)
    constraint_dc_power_flow!(market)
    constraint_ramping!(market)
    constraint_sending!(market, senders)
    constraint_renewables!(market)
    scenario.security === nothing || constraint_outages!(market)
    base_cost === nothing || constraint_budget!(market, base_cost)
    return market
end

periods(market::Market) = 1:period_count(market.scenario.case)

"The sides of a variable whose floor of 0 only says which way it runs."
const ONE_WAY = (lower = false, upper = true)

"A label such as \"line 69-75, hour 17\". Column `t` is period `t - 1`."
function named(market::Market, kind::String, title, element::Int, t, physical = BOTH_SIDES)
    name = string(kind, title == "" ? "" : " ", title, hour_suffix(market.scenario.case, t))
    return Label(name, kind, element, t === nothing ? nothing : t - 1, physical)
end

hour_suffix(case::Case, t) = t === nothing || period_count(case) == 1 ? "" : ", hour $(t - 1)"

function bounded!(market::Market, label::Label, lower::Float64 = -Inf, upper::Float64 = Inf)
    x = VariableRef(market.model)
    if lower == upper
        fix(x, upper)
    else
        isfinite(lower) && set_lower_bound(x, lower)
        isfinite(upper) && set_upper_bound(x, upper)
    end
    set_name(x, label.name)
    label.period === nothing || set_stage(x, label.period)
    return set_label(x, label)
end

function constrain!(market::Market, label::Label, row::AffExpr, lower::Float64, upper::Float64)
    constraint = build_constraint(error, copy(row), range_set(lower, upper))
    return set_label(add_constraint(market.model, constraint, label.name), label)
end

function title_at_bus(unit::Union{Generator, StorageUnit}, number::Int)
    return string(number, isempty(unit.name) ? "" : " ($(unit.name))", " at bus ", unit.bus)
end

"Parallel lines are told apart by their number."
function line_titles(lines)
    ends = [minmax(line.from_bus, line.to_bus) for line in lines]
    counts = Dict(pair => 0 for pair in ends)
    foreach(pair -> counts[pair] += 1, ends)
    suffix(l) = counts[ends[l]] > 1 ? " (no. $(number_of(lines[l], l)))" : ""
    return String["$(line.from_bus)-$(line.to_bus)$(suffix(l))" for (l, line) in enumerate(lines)]
end
