# A grid and its loads over a horizon: plain data, in MW.

const CONVENTIONS = (:matpower, :paper)

"""
    Case(; buses, loads, generators, lines = [], dc_lines = [], storage = [], shunts, weights = 1,
         hours = 1, base_mva = 100, convention = :matpower, name = "case")

A grid. `buses` are the bus numbers, and `loads` has a row for each bus and a column for each
period; a vector is one period. `shunts` is the MW that each bus draws besides. `weights` is the
factor on every cost of a period, and `hours` its length for the energy in storage; each is one
number, or one a period. Periods count from 0, as they do in pyflexvl.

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
    storage::Vector{StorageUnit}
    shunts::Vector{Float64}
    weights::Vector{Float64}
    hours::Vector{Float64}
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
    storage = StorageUnit[],
    shunts = zeros(length(buses)),
    weights = 1.0,
    hours = 1.0,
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
    0 < base_mva < Inf || refuse("base_mva is $base_mva. Give a positive number, such as 100.")
    positions = Dict{Int, Int}(bus => k for (k, bus) in enumerate(buses))
    table = reshape(collect(Float64, loads), length(buses), :)
    case = Case(
        buses,
        table,
        generators,
        lines,
        dc_lines,
        storage,
        shunts,
        per_period(weights, "weights", size(table, 2)),
        per_period(hours, "hours", size(table, 2)),
        base_mva,
        convention,
        name,
        positions,
    )
    foreach(
        elements -> check_elements(case, elements),
        (case.generators, case.lines, case.dc_lines, case.storage),
    )
    return case
end

function per_period(figures, what::String, periods::Int)
    (figures isa Real || length(figures) == periods) && all(x -> 0 <= x < Inf, figures) ||
        refuse("$what needs finite figures of 0 or more: one, or one for each of $periods periods.")
    return Float64[in_period(figures, t) for t in 1:periods]
end

function check_elements(case::Case, elements::Vector)
    kind, numbers = nameof(eltype(elements)), numbers_of(elements)
    allunique(numbers) || refuse("Two of the case's $(kind)s have one number. Give each its own.")
    for (element, number) in zip(elements, numbers)
        foreach(bus -> bus_position(case, bus), buses_of(element))
        problem = fault(element, period_count(case))
        problem === nothing || refuse("$kind $number: $problem")
    end
    return
end

function Base.show(io::IO, case::Case)
    counts = length(case.buses), length(case.generators), length(case.lines), period_count(case)
    parts = string.(counts, (" buses", " generators", " lines", " periods"))
    return print(io, "Case ", repr(case.name), ": ", join(parts, ", "))
end

period_count(case::Case) = size(case.loads, 2)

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
