# The elements of a grid: plain data, in MW.

"One number, or one for each period."
const Figure = Union{Real, AbstractVector{<:Real}}

in_period(value, t::Int)::Float64 = value isa Real ? value : value[t]
number_of(element, position::Int) = element.number == 0 ? position : element.number
numbers_of(elements) = Int[number_of(element, k) for (k, element) in enumerate(elements)]

"""
    Generator(; bus, pmax, pmin = 0, ramp_up = Inf, ramp_down = Inf, cost = [], cost_points = [],
              bids = [], name = "", number = 0)

The limits and ramps are one number, or one a period. `cost` holds polynomial coefficients from the
constant up, and `cost_points` instead the `(MW, cost)` corners of a piecewise curve. `bids`, one a
period, replace the price per MWh. A `number` of 0 stands for the position in the case.

```jldoctest
julia> Generator(bus = 1, pmax = 200, cost = [0, 20]).ramp_up
Inf
```
"""
Base.@kwdef struct Generator
    bus::Int
    pmax::Figure
    pmin::Figure = 0.0
    ramp_up::Figure = Inf
    ramp_down::Figure = Inf
    cost::Vector{Float64} = Float64[]
    cost_points::Vector{Tuple{Float64, Float64}} = Tuple{Float64, Float64}[]
    bids::Vector{Float64} = Float64[]
    name::String = ""
    number::Int = 0
end

"""
    Line(; from_bus, to_bus, x, r = 0, tap = 1, shift_deg = 0, limit_mw = Inf, number = 0,
         emergency_mw = 0, shift_range_deg = nothing)

An AC line or transformer, with its impedance in per unit. `emergency_mw` is its limit after an
outage, and `shift_range_deg` the `(least, most)` of a phase shift that the dispatch chooses in
place of `shift_deg`. The shift and both limits are one number, or one a period.

As in MATPOWER, a tap of 0 is 1, a lone `limit_mw` of 0 is none, and a lone `emergency_mw` of 0 is
the normal limit. In a vector, 0 is 0 MW.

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
    shift_deg::Figure = 0.0
    limit_mw::Figure = Inf
    number::Int = 0
    emergency_mw::Figure = 0.0
    shift_range_deg::Union{Nothing, Tuple{Float64, Float64}} = nothing
end

function Line(from_bus, to_bus, x, r, tap, shift_deg, limit_mw, number)
    return Line(; from_bus, to_bus, x, r, tap, shift_deg, limit_mw, number)
end

normal_rating(line::Line, t::Int) = line.limit_mw == 0 ? Inf : in_period(line.limit_mw, t)

function emergency_rating(line::Line, t::Int)
    return line.emergency_mw == 0 ? normal_rating(line, t) : in_period(line.emergency_mw, t)
end

"""
    DCLine(; from_bus, to_bus, pmin, pmax, loss_mw = 0, loss_share = 0, number = 0, cost = 0)

A controllable line. It loses `loss_mw`, and `loss_share` of what it sends. `cost` is per MWh sent.
The limits, the share and the cost are one number, or one a period.

```jldoctest
julia> DCLine(from_bus = 1, to_bus = 2, pmin = 0, pmax = 50).loss_mw
0.0
```
"""
Base.@kwdef struct DCLine
    from_bus::Int
    to_bus::Int
    pmin::Figure
    pmax::Figure
    loss_mw::Float64 = 0.0
    loss_share::Figure = 0.0
    number::Int = 0
    cost::Figure = 0.0
end

function DCLine(from_bus, to_bus, pmin, pmax, loss_mw, loss_share, number)
    return DCLine(; from_bus, to_bus, pmin, pmax, loss_mw, loss_share, number)
end

"""
    StorageUnit(; bus, energy_mwh, min_energy_mwh = 0, charge_mw = Inf, min_charge_mw = 0,
                discharge_mw = Inf, min_discharge_mw = 0, power_mw = Inf, charge_efficiency = 1,
                discharge_efficiency = 1, standing_loss = 0, inflow_mw = 0, cost = 0,
                holding_cost = 0, spill_cost = 0, initial_mwh = 0, cyclic = false, name = "",
                number = 0)

A store that is part of a case. `power_mw` bounds charge plus discharge, and `standing_loss` is the
share of its energy that it loses in an hour. `cost`, `holding_cost` and `spill_cost` are per MWh
discharged, held and spilled. It starts with `initial_mwh`, or if `cyclic` with what it has at the
end. Every other figure is one number, or one a period.

```jldoctest
julia> StorageUnit(bus = 2, energy_mwh = 30).cyclic
false
```
"""
Base.@kwdef struct StorageUnit
    bus::Int
    energy_mwh::Figure
    min_energy_mwh::Figure = 0.0
    charge_mw::Figure = Inf
    min_charge_mw::Figure = 0.0
    discharge_mw::Figure = Inf
    min_discharge_mw::Figure = 0.0
    power_mw::Figure = Inf
    charge_efficiency::Figure = 1.0
    discharge_efficiency::Figure = 1.0
    standing_loss::Figure = 0.0
    inflow_mw::Figure = 0.0
    cost::Figure = 0.0
    holding_cost::Figure = 0.0
    spill_cost::Figure = 0.0
    initial_mwh::Float64 = 0.0
    cyclic::Bool = false
    name::String = ""
    number::Int = 0
end

buses_of(element::Union{Generator, StorageUnit}) = (element.bus,)
buses_of(line::Union{Line, DCLine}) = (line.from_bus, line.to_bus)

"The fields of a kind of element that may vary by period."
figure_names(kind::Type) = [name for name in fieldnames(kind) if fieldtype(kind, name) === Figure]

"The fields that may be `-Inf`, and those that may be `Inf`. All other figures are finite."
const LOWER_LIMITS = (:pmin, :min_energy_mwh, :min_discharge_mw)
const UPPER_LIMITS = (
    :pmax,
    :ramp_up,
    :ramp_down,
    :limit_mw,
    :emergency_mw,
    :energy_mwh,
    :charge_mw,
    :discharge_mw,
    :power_mw,
)

function is_sound(name::Symbol, value::Real)
    return isfinite(value) ||
        value == -Inf && name in LOWER_LIMITS ||
        value == Inf && name in UPPER_LIMITS
end

"What is wrong with an element over so many periods, or `nothing`."
function fault(element::Union{Generator, Line, DCLine, StorageUnit}, periods::Int)
    for name in figure_names(typeof(element))
        figure = getfield(element, name)
        figure isa Real ||
            length(figure) == periods ||
            return "$name does not fit the horizon. Give one value, or one for each period."
    end
    for name in fieldnames(typeof(element))
        figure = getfield(element, name)
        figure isa Figure || continue
        for value in figure
            is_sound(name, value) || return "$name is $value. Give a finite number."
        end
    end
    if element isa Generator && !(length(element.bids) in (0, periods))
        return "bids does not fit the horizon. Give one value for each period."
    end
    return fault(element)
end

function fault(unit::Generator)
    all(unit.pmin .<= unit.pmax) || return "pmax is below pmin. Correct the limits."
    min(minimum(unit.ramp_up), minimum(unit.ramp_down)) >= 0 ||
        return "a ramp is negative. Give 0 or more."
    all(point -> all(isfinite, point), unit.cost_points) ||
        return "cost_points is not finite. Give finite numbers."
    mw = first.(unit.cost_points)
    isempty(mw) || isempty(unit.cost) || return "has both cost and cost_points. Keep one."
    length(mw) != 1 && all(>(0), diff(mw)) ||
        return "cost_points needs two or more, with rising MW."
    return nothing
end

function fault(line::Line)
    min(minimum(line.limit_mw), minimum(line.emergency_mw), line.tap) >= 0 ||
        return "a limit or the tap is negative. Correct it."
    least, most = something(line.shift_range_deg, (0.0, 0.0))
    least <= most && least < Inf && most > -Inf ||
        return "shift_range_deg is no range. Give the lower end first."
    return nothing
end

function fault(line::DCLine)
    return all(line.pmin .<= line.pmax) ? nothing : "pmax is below pmin. Correct the limits."
end

function fault(store::StorageUnit)
    for name in (:energy_mwh, :charge_mw, :discharge_mw)
        all(getfield(store, Symbol(:min_, name)) .<= getfield(store, name)) ||
            return "$name is below min_$name. Correct the limits."
    end
    min(minimum(store.power_mw), minimum(store.charge_efficiency)) >= 0 ||
        return "power_mw or charge_efficiency is negative. Give 0 or more."
    minimum(store.discharge_efficiency) > 0 ||
        return "discharge_efficiency is not positive. Give more than 0."
    return maximum(store.standing_loss) <= 1 ? nothing : "standing_loss is above 1. Give a share."
end
