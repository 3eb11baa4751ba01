# The least-cost dispatch at nominal load.

"""
A cleared market. `cost` covers the whole horizon. `dispatch`, `flows`, `dc_flows` and `prices`
have a row for each generator, line, DC line or bus, and a column for each period. Prices are per
MWh, and `NaN` in a period of no weight. `link_use` follows `links`. `stores` are the providers and
then the case's own, each with rows for charge, discharge and energy.
"""
struct Clearing
    cost::Float64
    dispatch::Matrix{Float64}
    flows::Matrix{Float64}
    dc_flows::Matrix{Float64}
    prices::Matrix{Float64}
    links::Vector{Link}
    link_use::Vector{Float64}
    stores::Vector{Matrix{Float64}}
end

Base.show(io::IO, clearing::Clearing) = print(
    io,
    "cleared at cost ",
    round(clearing.cost; digits = 2),
)

"""
    clear(scenario; solver = HiGHS.Optimizer, conic_solver = Clarabel.Optimizer)

The least-cost dispatch at nominal load, with flows, link use and nodal prices. Curved costs go to
`conic_solver`. The optimum meets any budget, so none is imposed. With outages, the dispatch
and prices are secure.

```jldoctest
julia> unit = Generator(bus = 1, pmax = 100, cost = [0, 20]);

julia> clearing = clear(Case(buses = [1], loads = [80], generators = [unit]))
cleared at cost 1600.0

julia> only(clearing.prices)
20.0
```
"""
function clear(scenario::Scenario; options...)
    warn_of_left_out(scenario)
    return with_run(; options...) do run
        return naming_outages(() -> Clearing(scenario, run), scenario, run.solver)
    end
end

clear(case::Case; options...) = clear(Scenario(case); options...)

function Clearing(scenario::Scenario, run::Run)
    market = build_market(scenario, :exact)
    cost, weights = least_cost!(market, run), replace(scenario.case.weights, 0.0 => NaN)
    values(expressions) = Float64[value(x) for x in expressions]
    return Clearing(
        cost,
        values(market.p),
        values(market.f),
        values(market.dc),
        Float64[dual(row) for row in market.balance] ./ weights',
        market.links,
        values(market.delta),
        values.(market.stores),
    )
end
