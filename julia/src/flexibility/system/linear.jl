# A marked JuMP model as matrices, and the way back from a limit to its name.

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
