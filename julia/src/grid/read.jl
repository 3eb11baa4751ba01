# pyflexvl's own JSON format for cases.

"""
    read_case(path_or_io) -> Case

A case in pyflexvl's JSON format, in which its bundled cases are stored. pyflexvl converts every
other format that it reads.

```jldoctest
julia> text = \"\"\"{"format": "pyflexvl-case", "format_version": 1,
           "buses": {"columns": ["bus", "load_mw"], "rows": [[1, 80]]},
           "generators": {"columns": ["bus", "pmax"], "rows": [[1, 100]]}}\"\"\";

julia> read_case(IOBuffer(text))
Case "case": 1 buses, 1 generators, 0 lines, 1 periods
```
"""
function read_case(source::Union{AbstractString, IO})
    source isa IO || isfile(source) || refuse("There is no file $source. Check the path.")
    try
        return case_from(parse_json(read(source, String)))
    catch problem
        problem isa
            Union{
                ArgumentError,
                KeyError,
                MethodError,
                BoundsError,
                InexactError,
                UndefKeywordError,
            } ||
            rethrow()
        return refuse(
            "This is not a sound pyflexvl case file ($(typeof(problem))). Write it again.",
        )
    end
end

const Record = Dict{String, Any}

parse_json(text::String) = JSON.parse(text; dicttype = Record)

"Infinities are written as text."
as_number(value)::Float64 = value isa String ? parse(Float64, value) : value

function records(document::Record, key::String)
    haskey(document, key) || return Record[]
    columns = String[string(column) for column in document[key]["columns"]]
    return Record[Record(zip(columns, row)) for row in document[key]["rows"]]
end

"A table with a row for each period, as a series for each element that has a column."
function series(document::Record, key::String)
    rows = records(document, key)
    haskey(document, key) && haskey(first(rows), "period") && sort!(rows; by = row -> row["period"])
    names = isempty(rows) ? String[] : filter(!=("period"), collect(keys(first(rows))))
    return Dict{Int, Vector{Float64}}(
        parse(Int, name) => [as_number(row[name]) for row in rows]
        for name in names
    )
end

function case_from(document::Record)
    (document["format"], document["format_version"]) == ("pyflexvl-case", 1) ||
        refuse(
            "This is not version 1 of pyflexvl's case format. Write it with a matching pyflexvl.",
        )
    figure(row, key, default) = as_number(get(row, key, default))
    buses = records(document, "buses")
    loads, capacity, minimum, bids = (
        series(document, key)
        for key in ("loads", "capacity", "minimum", "bids")
    )
    periods = isempty(loads) ? 1 : length(first(values(loads)))
    function load(bus)
        return isempty(loads) ? [figure(bus, "load_mw", 0)] : get(loads, bus["bus"], zeros(periods))
    end
    generators = map(enumerate(records(document, "generators"))) do (k, row)
        number, cost = Int(get(row, "generator", k)), something(get(row, "cost", nothing), [])
        return Generator(
            Int(row["bus"]),
            get(capacity, number, as_number(row["pmax"])),
            get(minimum, number, figure(row, "pmin", 0)),
            figure(row, "ramp_up", Inf),
            figure(row, "ramp_down", Inf),
            cost isa Real ? Float64[0, cost] : Float64[term for term in cost],
            Tuple{Float64, Float64}[
                (mw, total)
                for (mw, total) in something(get(row, "cost_points", nothing), [])
            ],
            get(bids, number, Float64[]),
            String(get(row, "name", "")),
            number,
        )
    end
    lines = map(records(document, "lines")) do row
        return Line(
            Int(row["from_bus"]),
            Int(row["to_bus"]),
            as_number(row["x"]),
            figure(row, "r", 0),
            figure(row, "tap", 1),
            figure(row, "shift_deg", 0),
            figure(row, "limit_mw", Inf),
            Int(get(row, "line", 0)),
        )
    end
    dc_lines = map(records(document, "dc_lines")) do row
        return DCLine(
            Int(row["from_bus"]),
            Int(row["to_bus"]),
            as_number(row["pmin"]),
            as_number(row["pmax"]),
            figure(row, "loss_mw", 0),
            figure(row, "loss_share", 0),
            Int(get(row, "dc_line", 0)),
        )
    end
    return Case(;
        buses = Int[bus["bus"] for bus in buses],
        loads = stack(Vector{Float64}[load(bus) for bus in buses]; dims = 1),
        generators = Vector{Generator}(generators),
        lines = Vector{Line}(lines),
        dc_lines = Vector{DCLine}(dc_lines),
        shunts = Float64[figure(bus, "shunt_mw", 0) for bus in buses],
        base_mva = figure(document, "base_mva", 100),
        convention = Symbol(get(document, "convention", "matpower")),
        name = String(get(document, "name", "case")),
    )
end
