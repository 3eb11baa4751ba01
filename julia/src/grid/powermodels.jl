# A case from the data dictionary of PowerModels.jl, which need not be installed.

const POWERMODELS_TABLES = (
    "bus",
    "load",
    "shunt",
    "gen",
    "branch",
    "switch",
    "dcline",
    "storage",
    "areas",
)

"""
    Case(data::AbstractDict)

The case in a PowerModels data dictionary, such as `PowerModels.parse_file` returns, in per unit or
in MW. It holds the elements in service, each under its `index`. Closed switches become lines of no
reactance, numbered on from the branches. A warning names what the DC model leaves out.

```jldoctest
julia> data = Dict(
           "baseMVA" => 100,
           "per_unit" => true,
           "bus" => Dict("1" => Dict("bus_i" => 1, "bus_type" => 3)),
           "load" => Dict("1" => Dict("load_bus" => 1, "pd" => 0.8)),
           "gen" => Dict("1" => Dict("gen_bus" => 1, "pmin" => 0, "pmax" => 1)),
       );

julia> flexibility_index(Case(data))
index 0.5 (proved)
```
"""
function Case(data::AbstractDict)
    optional(data, "multinetwork", 0) != 0 &&
        refuse("This is a multinetwork. Give one network, and build a Case with a load a period.")
    try
        return case_from(PowerModelsData(data))
    catch problem
        problem isa Damage || rethrow()
        cause = problem isa KeyError ? "it lacks $(repr(problem.key))" : typeof(problem)
        return refuse(
            "This is not a sound PowerModels data dictionary ($cause). Give what " *
                "PowerModels.parse_file returns.",
        )
    end
end

"`mw` and `degrees` convert the `tables`' figures. `dead` are the buses out of service."
struct PowerModelsData
    tables::AbstractDict
    mw::Float64
    degrees::Float64
    dead::Set{Int}
end

function PowerModelsData(tables::AbstractDict)
    units = Bool(tables["per_unit"]) ? (tables["baseMVA"], rad2deg(1)) : (1.0, 1.0)
    dead = Set{Int}(bus["bus_i"] for bus in values(tables["bus"]) if bus["bus_type"] == 4)
    return PowerModelsData(tables, units..., dead)
end

"A figure that may be absent, or null as JSON writes an infinity."
optional(item::AbstractDict, key::String, default) = as_number(something(
    get(item, key, nothing),
    default,
))

"Each of a kind of element with its index, in rising order."
function indexed(data::PowerModelsData, kind::String)
    table = get(data.tables, kind, Dict())
    items = Pair{Int, AbstractDict}[
        something(get(item, "index", nothing), tryparse(Int, string(key))) => item
        for (key, item) in pairs(table)
    ]
    return sort!(items; by = first)
end

"The same for those in service, by their `status` and that of the buses at their `ends`."
function in_service(data::PowerModelsData, kind::String, status::String, ends::String...)
    return filter(indexed(data, kind)) do (_, item)
        return optional(item, status, 1) > 0 && !any(key -> item[key] in data.dead, ends)
    end
end

function case_from(data::PowerModelsData)
    buses = [bus for (_, bus) in indexed(data, "bus") if !(bus["bus_i"] in data.dead)]
    units = in_service(data, "gen", "gen_status", "gen_bus")
    dc_lines = in_service(data, "dcline", "br_status", "f_bus", "t_bus")
    stores = in_service(data, "storage", "status", "storage_bus")
    case = Case(;
        buses = Int[bus["bus_i"] for bus in buses],
        loads = demand_from(data, buses, "load", "pd"),
        shunts = demand_from(data, buses, "shunt", "gs"),
        generators = Generator[generator_from(data, entry...) for entry in units],
        lines = lines_from(data),
        dc_lines = DCLine[dc_line_from(data, entry...) for entry in dc_lines],
        storage = StorageUnit[store_from(data, entry...) for entry in stores],
        hours = optional(data.tables, "time_elapsed", 1),
        base_mva = data.tables["baseMVA"],
        name = string(get(data.tables, "name", "case")),
    )
    warn_of_unmodelled(data)
    return case
end

"The MW at each bus. Early versions had no table of this `kind`, and kept the `figure` on the bus."
function demand_from(data::PowerModelsData, buses, kind::String, figure::String)
    isempty(indexed(data, kind)) && return Float64[data.mw * optional(b, figure, 0) for b in buses]
    totals = Dict{Int, Float64}(bus["bus_i"] => 0.0 for bus in buses)
    for (index, item) in in_service(data, kind, "status", "$(kind)_bus")
        bus = item["$(kind)_bus"]
        haskey(totals, bus) ||
            refuse("The $kind $index is at bus $bus, which is not listed. Add it.")
        totals[bus] += data.mw * item[figure]
    end
    return Float64[totals[bus["bus_i"]] for bus in buses]
end

function generator_from(data::PowerModelsData, number::Int, unit::AbstractDict)
    terms, mw = Float64[term for term in get(unit, "cost", [])], data.mw
    cost, cost_points = Float64[], Tuple{Float64, Float64}[]
    if !isempty(terms) && choice(unit["model"], "cost model", (1, 2)) == 1
        cost_points = unique((mw * p, total) for (p, total) in eachcol(reshape(terms, 2, :)))
        length(cost_points) == 1 && push!(cost, last(pop!(cost_points)))
    else
        cost = Float64[term / mw^(power - 1) for (power, term) in enumerate(reverse(terms))]
    end
    pmin, pmax = mw * optional(unit, "pmin", -Inf), mw * optional(unit, "pmax", Inf)
    name = string(get(unit, "name", ""))
    return Generator(; bus = unit["gen_bus"], pmin, pmax, cost, cost_points, name, number)
end

function lines_from(data::PowerModelsData)
    lines = Line[
        Line(;
            from_bus = branch["f_bus"],
            to_bus = branch["t_bus"],
            x = branch["br_x"],
            r = optional(branch, "br_r", 0),
            tap = optional(branch, "tap", 1),
            shift_deg = data.degrees * optional(branch, "shift", 0),
            limit_mw = data.mw * optional(branch, "rate_a", Inf),
            emergency_mw = data.mw * optional(branch, "rate_b", 0),
            number,
        )
        for (number, branch) in in_service(data, "branch", "br_status", "f_bus", "t_bus")
    ]
    branches = maximum(first, indexed(data, "branch"); init = 0)
    for (index, switch) in in_service(data, "switch", "status", "f_bus", "t_bus")
        optional(switch, "state", 1) > 0 || continue
        from_bus, to_bus = switch["f_bus"], switch["t_bus"]
        limit_mw = data.mw * optional(switch, "thermal_rating", Inf)
        push!(lines, Line(; from_bus, to_bus, x = 0, limit_mw, number = branches + index))
    end
    return lines
end

"The power into its two ends sums to `loss0 + loss1 * pf`, and each end has limits."
function dc_line_from(data::PowerModelsData, number::Int, line::AbstractDict)
    fixed, loss_share = optional(line, "loss0", 0), optional(line, "loss1", 0)
    least, most = optional(line, "pminf", -Inf), optional(line, "pmaxf", Inf)
    if loss_share < 1
        least = max(least, (fixed - optional(line, "pmaxt", Inf)) / (1 - loss_share))
        most = min(most, (fixed - optional(line, "pmint", -Inf)) / (1 - loss_share))
    end
    pmin, pmax, loss_mw = data.mw .* (least ≈ most ? most : least, most, fixed)
    from_bus, to_bus = line["f_bus"], line["t_bus"]
    return DCLine(; from_bus, to_bus, pmin, pmax, loss_mw, loss_share, number)
end

function store_from(data::PowerModelsData, number::Int, store::AbstractDict)
    rating(key) = data.mw * min(optional(store, key, Inf), optional(store, "thermal_rating", Inf))
    return StorageUnit(;
        bus = store["storage_bus"],
        energy_mwh = data.mw * store["energy_rating"],
        initial_mwh = data.mw * optional(store, "energy", 0),
        charge_mw = rating("charge_rating"),
        discharge_mw = rating("discharge_rating"),
        charge_efficiency = optional(store, "charge_efficiency", 1),
        discharge_efficiency = optional(store, "discharge_efficiency", 1),
        name = string(get(store, "name", "")),
        number,
    )
end

function warn_of_unmodelled(data::PowerModelsData)
    having(kind, keys...) = count(indexed(data, kind)) do (_, item)
        return any(key -> any(!iszero, something(get(item, key, nothing), 0)), keys)
    end
    angles = count(indexed(data, "branch")) do (_, branch)
        least, most = (data.degrees * optional(branch, key, 0) for key in ("angmin", "angmax"))
        return (least > -360 || most < 360) && (least != 0 || most != 0)
    end
    stranded = count(((_, load),) -> load["load_bus"] in data.dead, indexed(data, "load"))
    counts = [
        "angle limits" => angles,
        "current limits" => having("branch", "c_rating_a"),
        "start-up and shut-down costs" => having("gen", "startup", "shutdown"),
        "costs of DC lines" => having("dcline", "cost"),
        "standby losses of storage" => having("storage", "p_loss"),
        "loads at isolated buses" => stranded,
    ]
    for (kind, figure) in ("load" => "pd", "shunt" => "gs")
        isempty(indexed(data, kind)) || push!(counts, "$figure on buses" => having("bus", figure))
    end
    for (kind, table) in data.tables
        other = !(kind in POWERMODELS_TABLES) && table isa Union{AbstractDict, AbstractVector}
        other && push!(counts, repr(kind) => length(table))
    end
    found = ["$what ($count)" for (what, count) in counts if count > 0]
    isempty(found) || @warn "The DC model leaves out: $(join(found, ", "))."
    return
end
