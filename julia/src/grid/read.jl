# pyflexvl's own JSON format for cases, in which the bundled ones are stored.

const BUNDLED_CASES = ("paper118", "paper14")
const CASE_VERSIONS = (1, 2)

const CONVERT_IT = "Make one from any case that pyflexvl reads: pyflexvl convert CASE --out case.json"

"What reading a document throws where a key is missing, or a value is of the wrong kind."
const Damage = Union{
    ArgumentError,
    BoundsError,
    DimensionMismatch,
    InexactError,
    KeyError,
    MethodError,
    TypeError,
    UndefKeywordError,
}

"""
    read_case(name_or_path_or_io) -> Case

A bundled case, `"paper118"` or `"paper14"`, or a case in pyflexvl's JSON format. The command
`pyflexvl convert CASE --out case.json` writes one from MATPOWER, PSS/E, PyPSA, pandapower and
every other format that it reads. An existing file wins over a name.

```jldoctest
julia> read_case("paper14")
Case "paper14": 14 buses, 5 generators, 20 lines, 24 periods
```
"""
function read_case(source::Union{AbstractString, IO})
    text = read(source isa IO || isfile(source) ? source : bundled_path(source), String)
    try
        return case_from(parse_json(text))
    catch problem
        problem isa Damage || rethrow()
        return refuse("This is not a sound pyflexvl case file ($(typeof(problem))). $CONVERT_IT")
    end
end

"The data is pyflexvl's, which lies beside this package in a clone and around it in a wheel."
function bundled_path(name::AbstractString)
    name in BUNDLED_CASES ||
        refuse(
            "There is no file $name, and the bundled cases are $(join(BUNDLED_CASES, " and ")). " *
                "Give one of those, or a case file. $CONVERT_IT",
        )
    for package in (("..", "pyflexvl"), ("..", "..", "..", ".."))
        path = normpath(pkgdir(FlexVL), package..., "io", "data", "$name.json")
        isfile(path) && return path
    end
    return refuse(
        "FlexVL was installed without pyflexvl, which holds $name. Use Pkg.develop on the folder " *
            "julia of a clone, or read the file from: pyflexvl convert $name --out case.json",
    )
end

const Record = Dict{String, Any}

parse_json(text::String) = JSON.parse(text; dicttype = Record)

"Infinities are written as text."
as_number(value)::Float64 = value isa String ? parse(Float64, value) : value

"A table's rows, without their blank cells."
function records(document::Record, key::String)
    haskey(document, key) || return Record[]
    columns = String[string(column) for column in document[key]["columns"]]
    return Record[
        Record(name => cell for (name, cell) in zip(columns, row) if cell !== nothing)
        for row in document[key]["rows"]
    ]
end

"A table with a row for each period, as a series for each element that has a column."
function series(document::Record, key::String)
    haskey(document, key) || return Dict{Int, Vector{Float64}}()
    columns, rows = string.(document[key]["columns"]), document[key]["rows"]::Vector{Any}
    period = findfirst(==("period"), columns)
    ordered = period === nothing ? rows : sort(rows; by = row -> row[period])
    return Dict{Int, Vector{Float64}}(
        parse(Int, name) => Float64[as_number(row[k]) for row in ordered]
        for (k, name) in enumerate(columns)
        if k != period
    )
end

const ELEMENT_TABLES = Dict(
    "generators" => Generator,
    "lines" => Line,
    "dc_lines" => DCLine,
    "storage" => StorageUnit,
)

"The key of the series for a table's column."
function series_key(table::String, column::Symbol)
    table == "generators" && column in (:pmin, :pmax) || return "$table.$column"
    return column == :pmin ? "minimum" : "capacity"
end

"""
The elements of a `table`, numbered by its column `label`. A column becomes the field of its name,
or gives way to a series. `adjust(fields, row)` then sets the fields that differ from the columns.
"""
function elements_from(adjust, document::Record, table::String, label::String)
    kind, elements = ELEMENT_TABLES[table], []
    varying = [name => series(document, series_key(table, name)) for name in figure_names(kind)]
    for (k, row) in enumerate(records(document, table))
        fields = Dict{Symbol, Any}(:number => Int(get(row, label, k)))
        for (name, type) in zip(fieldnames(kind), fieldtypes(kind))
            cell = get(row, String(name), nothing)
            cell === nothing && continue
            fields[name] = type === Float64 || type === Figure ? as_number(cell) : cell
        end
        for (name, columns) in varying
            haskey(columns, fields[:number]) && (fields[name] = columns[fields[:number]])
        end
        adjust(fields, row)
        push!(elements, kind(; fields...))
    end
    for (name, columns) in varying
        check_columns(columns, series_key(table, name), numbers_of(elements), label)
    end
    return convert(Vector{kind}, elements)
end

function check_columns(columns::Dict, key::String, numbers, label::String)
    unknown = sort!(setdiff(collect(keys(columns)), numbers))
    isempty(unknown) ||
        refuse(
            "The table $key has a column for $label $(listing(unknown)), which is not listed. Add it.",
        )
    return
end

function generators_from(document::Record)
    bids = series(document, "bids")
    units = elements_from(document, "generators", "generator") do fields, row
        cost = get(row, "cost", [])
        fields[:cost] = cost isa Real ? Float64[0, cost] : Float64[term for term in cost]
        points = get(row, "cost_points", [])
        fields[:cost_points] = Tuple{Float64, Float64}[(mw, total) for (mw, total) in points]
        return fields[:bids] = get(bids, fields[:number], Float64[])
    end
    check_columns(bids, "bids", numbers_of(units), "generator")
    return units
end

function lines_from(document::Record)
    return elements_from(document, "lines", "line") do fields, row
        if haskey(row, "shift_min_deg") || haskey(row, "shift_max_deg")
            fields[:shift_range_deg] = as_number.((row["shift_min_deg"], row["shift_max_deg"]))
        end
        # Where the normal limit varies by period, the emergency one keeps its ratio to it.
        listed, limit = as_number(get(row, "limit_mw", Inf)), get(fields, :limit_mw, Inf)
        if limit isa Vector && 0 < listed < Inf && 0 < abs(get(fields, :emergency_mw, 0)) < Inf
            fields[:emergency_mw] *= limit / listed
        end
        return
    end
end

function check_format(document::Record)
    get(document, "format", "") == "pyflexvl-case" ||
        refuse(
            "This JSON file is not a pyflexvl case. $CONVERT_IT. For the data dictionary of " *
                "PowerModels, call Case(data).",
        )
    document["format_version"] in CASE_VERSIONS ||
        refuse(
            "The case has format version $(document["format_version"]), and this FlexVL reads " *
                "up to version $(last(CASE_VERSIONS)). Upgrade FlexVL.",
        )
    known = [series_key(t, name) for (t, kind) in ELEMENT_TABLES for name in figure_names(kind)]
    unknown = setdiff(filter(contains("."), collect(keys(document))), known)
    isempty(unknown) || refuse("$(listing(unknown)) cannot vary by period. Remove the table.")
    return
end

function case_from(document::Record)
    check_format(document)
    figure(row, key, default) = as_number(get(row, key, default))
    buses, loads = records(document, "buses"), series(document, "loads")
    numbers = Int[bus["bus"] for bus in buses]
    check_columns(loads, "loads", numbers, "bus")
    periods = isempty(loads) ? 1 : length(first(values(loads)))
    function load(bus)
        return isempty(loads) ? [figure(bus, "load_mw", 0)] : get(loads, bus["bus"], zeros(periods))
    end
    return Case(;
        buses = numbers,
        loads = stack(Vector{Float64}[load(bus) for bus in buses]; dims = 1),
        generators = generators_from(document),
        lines = lines_from(document),
        dc_lines = elements_from(Returns(nothing), document, "dc_lines", "dc_line"),
        storage = elements_from(Returns(nothing), document, "storage", "storage"),
        shunts = Float64[figure(bus, "shunt_mw", 0) for bus in buses],
        weights = as_number.(get(document, "weights", 1.0)),
        hours = as_number.(get(document, "hours", 1.0)),
        base_mva = figure(document, "base_mva", 100),
        convention = Symbol(get(document, "convention", "matpower")),
        name = String(get(document, "name", "case")),
    )
end
