# A grid and its loads over a horizon: plain data, in MW.

const CONVENTIONS = (:matpower, :paper)

"""
    Generator(; bus, pmax, pmin = 0, ramp_up = Inf, ramp_down = Inf, cost = [], cost_points = [],
              bids = [], name = "", number = 0)

`pmin` and `pmax` are one number, or one a period. `cost` holds polynomial coefficients from the
constant up, and `cost_points` instead the `(MW, cost)` corners of a piecewise curve. `bids`, one a
period, replace the price per MWh. A `number` of 0 stands for the position in the case.

```jldoctest
julia> Generator(bus = 1, pmax = 200, cost = [0, 20]).ramp_up
Inf
```
"""
Base.@kwdef struct Generator
    bus::Int
    pmax::Union{Real, Vector{<:Real}}
    pmin::Union{Real, Vector{<:Real}} = 0.0
    ramp_up::Float64 = Inf
    ramp_down::Float64 = Inf
    cost::Vector{Float64} = Float64[]
    cost_points::Vector{Tuple{Float64, Float64}} = Tuple{Float64, Float64}[]
    bids::Vector{Float64} = Float64[]
    name::String = ""
    number::Int = 0
end

"""
    Line(; from_bus, to_bus, x, r = 0, tap = 1, shift_deg = 0, limit_mw = Inf, number = 0)

An AC line or transformer, with its impedance in per unit. As in MATPOWER, a limit of 0 is none and
a tap of 0 is 1.

```jldoctest
julia> Line(from_bus = 1, to_bus = 2, x = 0.1).limit_mw
Inf
```
"""
Base.@kwdef struct Line
    from_bus::Int
    to_bus::Int
    x::Float64
    r::Float64 = 0.0
    tap::Float64 = 1.0
    shift_deg::Float64 = 0.0
    limit_mw::Float64 = Inf
    number::Int = 0
end

"""
    DCLine(; from_bus, to_bus, pmin, pmax, loss_mw = 0, loss_share = 0, number = 0)

A controllable line. It loses `loss_mw`, and `loss_share` of what it sends.

```jldoctest
julia> DCLine(from_bus = 1, to_bus = 2, pmin = 0, pmax = 50).loss_mw
0.0
```
"""
Base.@kwdef struct DCLine
    from_bus::Int
    to_bus::Int
    pmin::Float64
    pmax::Float64
    loss_mw::Float64 = 0.0
    loss_share::Float64 = 0.0
    number::Int = 0
end

"""
    Case(; buses, loads, generators, lines = [], dc_lines = [], shunts, base_mva = 100,
         convention = :matpower, name = "case")

A grid. `buses` are the bus numbers, and `loads` has a row for each bus and a column for each
period; a vector is one period. `shunts` is the MW that each bus draws besides. Periods count from
0, as they do in pyflexvl.

```jldoctest
julia> Case(
           buses = [1, 2],
           loads = [0, 80],
           generators = [Generator(bus = 1, pmax = 200)],
           lines = [Line(from_bus = 1, to_bus = 2, x = 0.1, limit_mw = 100)],
       )
Case "case": 2 buses, 1 generators, 1 lines, 1 periods
```
"""
struct Case
    buses::Vector{Int}
    loads::Matrix{Float64}
    generators::Vector{Generator}
    lines::Vector{Line}
    dc_lines::Vector{DCLine}
    shunts::Vector{Float64}
    base_mva::Float64
    convention::Symbol
    name::String
    positions::Dict{Int, Int}
end

function Case(;
    buses,
    loads,
    generators,
    lines = Line[],
    dc_lines = DCLine[],
    shunts = zeros(length(buses)),
    base_mva = 100.0,
    convention = :matpower,
    name = "case",
)
    choice(convention, "convention", CONVENTIONS)
    !isempty(buses) && allunique(buses) || refuse("Give at least one bus, and each number once.")
    size(loads, 1) == length(shunts) == length(buses) && !isempty(loads) ||
        refuse("The case has $(length(buses)) buses. Give loads and shunts a row for each.")
    all(isfinite, loads) && all(isfinite, shunts) ||
        refuse("A load or shunt is not finite. Correct it.")
    positions = Dict{Int, Int}(bus => k for (k, bus) in enumerate(buses))
    table = reshape(collect(Float64, loads), length(buses), :)
    case = Case(
        buses,
        table,
        generators,
        lines,
        dc_lines,
        shunts,
        base_mva,
        convention,
        name,
        positions,
    )
    for elements in (case.generators, case.lines, case.dc_lines), (k, element) in enumerate(
            elements,
        )
        problem = fault(case, element)
        problem === nothing ||
            refuse("$(nameof(typeof(element))) $(number_of(element, k)): $problem")
    end
    return case
end

function Base.show(io::IO, case::Case)
    counts = length(case.buses), length(case.generators), length(case.lines), period_count(case)
    parts = string.(counts, (" buses", " generators", " lines", " periods"))
    return print(io, "Case ", repr(case.name), ": ", join(parts, ", "))
end

period_count(case::Case) = size(case.loads, 2)
number_of(element, position::Int) = element.number == 0 ? position : element.number
in_period(value, t::Int)::Float64 = value isa Real ? value : value[t]
limit_of(line::Line) = line.limit_mw == 0 ? Inf : line.limit_mw

function bus_position(case::Case, bus::Int)
    return get(case.positions, bus) do
        refuse("Case $(case.name) has no bus $bus. Use the case's own bus numbers.")
    end
end

"The position of a load in `case.loads`."
function node(case::Case, bus::Int, period::Int)
    0 <= period < period_count(case) ||
        refuse("Case $(case.name) has no period $period. Use 0 to $(period_count(case) - 1).")
    return bus_position(case, bus) + period * length(case.buses)
end

function fault(case::Case, unit::Generator)
    bus_position(case, unit.bus)
    series = (unit.pmin, unit.pmax, isempty(unit.bids) ? 0.0 : unit.bids)
    all(value -> value isa Real || length(value) == period_count(case), series) ||
        return "pmin, pmax or bids does not fit the horizon. Give one value for each period."
    all(unit.pmin .<= unit.pmax) || return "pmax is below pmin. Correct the limits."
    min(unit.ramp_up, unit.ramp_down) >= 0 || return "a ramp is negative. Give 0 or more."
    mw = first.(unit.cost_points)
    isempty(mw) || isempty(unit.cost) || return "has both cost and cost_points. Keep one."
    length(mw) != 1 && all(>(0), diff(mw)) ||
        return "cost_points needs two or more, with rising MW."
    return nothing
end

function fault(case::Case, line::Line)
    foreach(bus -> bus_position(case, bus), (line.from_bus, line.to_bus))
    all(isfinite, (line.x, line.r, line.tap, line.shift_deg)) || return "a figure is not finite."
    return min(line.limit_mw, line.tap) >= 0 ? nothing : "the limit or tap is negative. Correct it."
end

function fault(case::Case, line::DCLine)
    foreach(bus -> bus_position(case, bus), (line.from_bus, line.to_bus))
    return line.pmin <= line.pmax ? nothing : "pmax is below pmin. Correct the limits."
end
