# A marked JuMP model as matrices.

const Sparse = SparseMatrixCSC{Float64, Int}

"The signals `A * x + E * xi + offset` of deferred `limits`, and the keys of those `written`."
struct Signals
    limits::DeferredLimits
    A::Sparse
    E::Sparse
    offset::Vector{Float64}
    written::Set{Int}
end

"""
The limits `lower <= A * x + E * xi <= upper`: a model's constraints, the bounds of its variables,
then any `deferred` limits that have come to matter. `origins` holds the MOI index behind each
limit, or else its label, and `position` leads back. `bounds[j]` is the limit on `x[j]`, and the
limits `equations` determine the `states`. Column `j` is `x[j]`, and column `-j` is `xi[j]`.
"""
mutable struct System
    const model::Model
    A::Sparse
    E::Sparse
    const lower::Vector{Float64}
    const upper::Vector{Float64}
    const nominal::Vector{Float64}
    const origins::Vector{Any}
    const position::Dict{Any, Int}
    const column::Dict{MOI.VariableIndex, Int}
    const bounds::Vector{Int}
    const states::Vector{Int}
    const equations::Vector{Int}
    const deferred::Union{Nothing, Signals}
end

"Limits as they are collected."
struct Collected
    column::Dict{MOI.VariableIndex, Int}
    rows::Vector{Int}
    columns::Vector{Int}
    values::Vector{Float64}
    lower::Vector{Float64}
    upper::Vector{Float64}
    origins::Vector{Any}
end

Collected(column) = Collected(column, [], [], [], [], [], [])

"The matrices `A` and `E` of the collected limits."
function matrices(found::Collected)
    return map((1, -1)) do sign
        kept = findall(j -> sign * j > 0, found.columns)
        at = found.rows[kept], abs.(found.columns[kept])
        width = count(j -> sign * j > 0, values(found.column))
        return dropzeros!(sparse(at..., found.values[kept], length(found.origins), width))
    end
end

function collect_limit!(into::Collected, origin, f::Affine, lower, upper)
    push!(into.origins, origin)
    push!(into.lower, lower - f.constant)
    push!(into.upper, upper - f.constant)
    for term in f.terms
        push!(into.rows, length(into.origins))
        push!(into.columns, into.column[term.variable])
        push!(into.values, term.coefficient)
    end
    return
end

const ScalarRange = Union{Less, Equal, MOI.GreaterThan{Float64}, MOI.Interval{Float64}}
const VectorRange = Union{MOI.Zeros, MOI.Nonnegatives, MOI.Nonpositives}

sides_of(set::ScalarRange) = (interval = MOI.Interval(set); (interval.lower, interval.upper))
sides_of(set::VectorRange) = (
    set isa MOI.Nonpositives ? -Inf : 0.0,
    set isa MOI.Nonnegatives ? Inf : 0.0,
)

function collect_constraints!(into, source, F::Type{Affine}, S::Type{<:ScalarRange})
    for row in MOI.get(source, MOI.ListOfConstraintIndices{F, S}())
        f, set = MOI.get(source, MOI.ConstraintFunction(), row),
            MOI.get(source, MOI.ConstraintSet(), row)
        collect_limit!(into, row, f, sides_of(set)...)
    end
end

function collect_constraints!(
    into,
    source,
    F::Type{<:Union{MOI.VectorAffineFunction{Float64}, MOI.VectorOfVariables}},
    S::Type{<:VectorRange},
)
    for row in MOI.get(source, MOI.ListOfConstraintIndices{F, S}())
        sides = sides_of(MOI.get(source, MOI.ConstraintSet(), row))
        parts = MOI.Utilities.scalarize(MOI.get(source, MOI.ConstraintFunction(), row))
        for (k, f) in enumerate(parts)
            collect_limit!(into, (row, k), convert(Affine, f), sides...)
        end
    end
end

collect_constraints!(_, _, ::Type{MOI.VariableIndex}, ::Type{<:ScalarRange}) = nothing

function collect_constraints!(_, _, F, S)
    return refuse(
        "The model has a constraint of type $(nameof(F)) in $(nameof(S)). Flexibility analysis " *
            "needs linear constraints on continuous variables, so remove or relax it.",
    )
end

function System(model::Model)
    known, source = marks(model), backend(model)
    all(x -> MOI.is_valid(source, x), known.uncertain) ||
        refuse("An uncertain variable was deleted from the model. Build the model without it.")
    everything = MOI.get(source, MOI.ListOfVariableIndices())
    adapting = filter(x -> !haskey(known.nominal, x), everything)
    column = Dict(x => j for (j, x) in enumerate(adapting))
    merge!(column, Dict(x => -j for (j, x) in enumerate(known.uncertain)))
    found = Collected(column)
    for (F, S) in MOI.get(source, MOI.ListOfConstraintTypesPresent())
        collect_constraints!(found, source, F, S)
    end
    bounds = length(found.origins) .+ collect(eachindex(adapting))
    collect_bounds!(found, source, [adapting; known.uncertain])
    all(isfinite, found.values) && !any(isnan, found.lower) && !any(isnan, found.upper) ||
        refuse("The model holds NaN or an infinite coefficient. Give finite numbers.")

    position = Dict{Any, Int}(origin => k for (k, origin) in enumerate(found.origins))
    system = System(
        model,
        matrices(found)...,
        found.lower,
        found.upper,
        nominal_point(model),
        found.origins,
        position,
        column,
        bounds,
        Int[get(column, x, 0) for x in known.states],
        Int[get(position, row, 0) for row in known.equations],
        signals_of(known.deferred[], column),
    )
    return checked(system)
end

function collect_bounds!(into::Collected, source, variables)
    for x in variables
        lower, upper = MOI.Utilities.get_bounds(source, Float64, x)
        if into.column[x] > 0 || isfinite(lower) || isfinite(upper)
            collect_limit!(into, x, Affine([Term(1.0, x)], 0.0), lower, upper)
        end
    end
end

function checked(system::System)
    crossed = findall(system.lower .> system.upper)
    isempty(crossed) ||
        refuse(
            "The lower side is above the upper side for ",
            listing([label(system, k).name for k in crossed]),
            ". Correct the limits.",
        )
    all(>(0), system.states) && all(k -> k > 0 && is_equality(system, k), system.equations) ||
        refuse("set_states needs variables that adapt, and scalar equalities of the same model.")
    return system
end

"A limit whose sides meet counts as an equality."
is_equality(limits, k::Int) = limits.lower[k] == limits.upper[k]

"The JuMP variable or constraint behind limit `k`. A deferred limit has none."
function reference(system::System, k::Int)
    origin = system.origins[k]
    origin isa Label && return nothing
    origin isa MOI.VariableIndex && return VariableRef(system.model, origin)
    return constraint_ref_with_index(system.model, origin isa Tuple ? first(origin) : origin)
end

"The label of limit `k`: the one that was set, or else its name or its text in JuMP."
function label(system::System, k::Int)
    origin = system.origins[k]
    origin isa Label && return origin
    return get(marks(system.model).labels, origin) do
        object = reference(system, k)
        text = isempty(name(object)) ? string(object) : name(object)
        kind = object isa VariableRef ? "variable" : "row"
        Label(
            origin isa Tuple ? "$text, row $(origin[2])" : text,
            kind,
            nothing,
            nothing,
            BOTH_SIDES,
        )
    end
end
