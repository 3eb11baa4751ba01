# From a marked JuMP model to a system. Whatever the model holds is either read or refused by name.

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
const VectorRange = Union{
    MOI.Zeros,
    MOI.Nonnegatives,
    MOI.Nonpositives,
    MOI.Reals,
    MOI.HyperRectangle{Float64},
}

sides_of(set::ScalarRange) = (interval = MOI.Interval(set); (interval.lower, interval.upper))
sides_of(set::MOI.HyperRectangle, k::Int) = (set.lower[k], set.upper[k])
sides_of(::MOI.Zeros, ::Int) = (0.0, 0.0)
sides_of(::MOI.Nonnegatives, ::Int) = (0.0, Inf)
sides_of(::MOI.Nonpositives, ::Int) = (-Inf, 0.0)
sides_of(::MOI.Reals, ::Int) = (-Inf, Inf)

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
        set = MOI.get(source, MOI.ConstraintSet(), row)
        parts = MOI.Utilities.scalarize(MOI.get(source, MOI.ConstraintFunction(), row))
        for (k, f) in enumerate(parts)
            collect_limit!(into, (row, k), convert(Affine, f), sides_of(set, k)...)
        end
    end
end

const Bound = Union{ScalarRange, MOI.Parameter{Float64}}

collect_constraints!(_, _, ::Type{MOI.VariableIndex}, ::Type{<:Bound}) = nothing

"A constraint's name, or else the start of its text."
function title_of(row)
    text = row isa ConstraintRef{<:Any, <:MOI.ConstraintIndex} && !isempty(name(row)) ?
        name(row) :
        string(row)
    return length(text) > 60 ? first(text, 57) * "..." : text
end

function refuse_held(what::String)
    return refuse(
        "The model has $what. Flexibility analysis needs linear constraints on continuous " *
            "variables, so remove or relax it.",
    )
end

"Refuse all that may constrain `model` and is not a linear constraint or a bound."
function require_linear(model::Model)
    source = backend(model)
    for (F, S) in MOI.get(source, MOI.ListOfConstraintTypesPresent())
        applicable(collect_constraints!, nothing, source, F, S) && continue
        rows = MOI.get(source, MOI.ListOfConstraintIndices{F, S}())
        titles = listing([
            title_of(constraint_ref_with_index(model, row))
            for row in first(rows, 3)
        ])
        isempty(rows) || refuse_held("a constraint of type $(nameof(F)) in $(nameof(S)): $titles")
    end
    legacy = all_nonlinear_constraints(model)
    isempty(legacy) || refuse_held("an @NLconstraint: $(title_of(first(legacy)))")
    model.optimize_hook in (nothing, optimize_deferred!) ||
        refuse_held("an optimize hook, by which an extension of JuMP may add constraints")
    for attribute in MOI.get(source, MOI.ListOfModelAttributesSet())
        attribute isa MOI.LazyConstraintCallback && refuse_held("a callback for lazy constraints")
        attribute isa MOI.NLPBlock || continue
        block = MOI.get(source, attribute)
        block === nothing ||
            isempty(block.constraint_bounds) ||
            refuse_held("nonlinear constraints in an NLPBlock")
    end
    return
end

function System(model::Model)
    require_linear(model)
    known, source, uncertain = marks(model), backend(model), uncertain_indices(model)
    all(x -> MOI.is_valid(source, x), uncertain) ||
        refuse("An uncertain variable was deleted from the model. Build the model without it.")
    adapting = setdiff(MOI.get(source, MOI.ListOfVariableIndices()), uncertain)
    column = Dict(x => j for (j, x) in enumerate(adapting))
    merge!(column, Dict(x => -j for (j, x) in enumerate(uncertain)))
    found = Collected(column)
    for (F, S) in MOI.get(source, MOI.ListOfConstraintTypesPresent())
        collect_constraints!(found, source, F, S)
    end
    bounds = length(found.origins) .+ collect(eachindex(adapting))
    collect_bounds!(found, model, [adapting; uncertain])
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

"A `Parameter` that is not uncertain is a fixed variable."
function collect_bounds!(into::Collected, model::Model, variables)
    constants = parameters_of(model)
    for x in variables
        if haskey(constants, x)
            lower, upper = into.column[x] > 0 ? (constants[x], constants[x]) : (-Inf, Inf)
        else
            lower, upper = MOI.Utilities.get_bounds(backend(model), Float64, x)
        end
        if into.column[x] > 0 || isfinite(lower) || isfinite(upper)
            collect_limit!(into, x, Affine([Term(1.0, x)], 0.0), lower, upper)
        end
    end
end

function checked(system::System)
    crossed = findall(
        (system.lower .> system.upper) .| (system.lower .== Inf) .| (system.upper .== -Inf),
    )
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

"The system of a model whose uncertain variables are all free to move."
function free_system(model::Model)
    system = System(model)
    held = filter(uncertain_indices(model)) do x
        return haskey(system.position, x) && is_equality(system, system.position[x])
    end
    isempty(held) ||
        refuse(
            "The uncertain variable $(listing([VariableRef(model, x) for x in held])) is fixed, " *
                "so it cannot move. Unfix it, or declare it as a Parameter.",
        )
    return system
end

"The same for a study that needs an uncertain variable."
function uncertain_system(model::Model)
    isempty(uncertain_indices(model)) &&
        refuse(
            "The model has no uncertain variable. Mark some with set_uncertain, or declare " *
                "them as Parameters.",
        )
    return free_system(model)
end
