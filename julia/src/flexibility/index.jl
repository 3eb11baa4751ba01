# The flexibility index of a model, and the ranking of what limits it.

"""
A side that limits the index. `reference` is its JuMP constraint or variable, if it has one, and
`sensitivity` the rate at which the worst point's index grows with its slack. `outage` names what
is out of service when it applies.
"""
struct Limit
    name::String
    kind::String
    element::Union{Int, Nothing}
    period::Union{Int, Nothing}
    side::Symbol
    sensitivity::Float64
    reference::Any
    outage::String
end

Base.show(io::IO, limit::Limit) = print(io, limit.name, " (", limit.side, ")")

"""
Bounds `lower` and `upper` on an index. `status` is `:proved` at a relative gap of 1e-6 or less,
`:unbounded`, or else `:bounded`, and then `index` is `NaN`. `worst_case` holds the uncertain
variables at `upper`, and `limiting` the limits that bind there. `confidence` is an ellipsoid's
chi-square level at `lower`. `value(result, x)` reads any variable or expression of `model` at
the worst case.

Without foresight, each of `paths` holds the uncertain variables at `upper`, and beyond it no early
decision serves them all. The first is `worst_case`, and `limiting` covers them all.

Both bounds have passed a check on the unreduced model, unless `caveat` says that they are not
certified. It also says why a check or a solver left them apart, or which equalities hold the
index at 0.
"""
struct IndexResult
    index::Float64
    lower::Float64
    upper::Float64
    status::Symbol
    worst_case::Union{Nothing, Vector{Float64}}
    limiting::Vector{Limit}
    confidence::Union{Nothing, Float64}
    seconds::Float64
    caveat::Union{Nothing, String}
    model::Model
    solution::Union{Nothing, Solution}
    paths::Vector{Vector{Float64}}
end

Base.broadcastable(result::Union{IndexResult, Finding}) = Ref(result)

"One feasible value of `x` at the worst case. Others may be feasible too, and cost less."
function JuMP.value(result::Union{IndexResult, Finding}, x::AbstractJuMPScalar)
    isempty(result.paths) ||
        refuse("Without foresight each path has its own solution, so the result keeps none.")
    result.solution === nothing &&
        refuse(
            "The result has no solution at a worst case, as its index is unbounded or only bounded.",
        )
    result isa Finding || check_belongs_to_model(x, result.model)
    return value(variable -> result.solution[index(variable)], x)
end

function Base.show(io::IO, result::IndexResult)
    lower, upper = round(result.lower; digits = 6), round(result.upper; digits = 6)
    result.status == :bounded && return print(io, "index between $lower and $upper")
    return print(io, "index $upper ($(result.status))")
end

function Base.show(io::IO, ::MIME"text/plain", result::IndexResult)
    show(io, result)
    result.caveat === nothing || print(io, "\n", result.caveat)
    return
end

function limits_of(system::System, found::Finding, factor::Float64 = 1.0)
    return Limit[limit_of(system, side, factor * rate) for (side, rate) in found.sides]
end

function limit_of(system::System, side::Int, rate::Float64)
    (; name, kind, element, period, outage) = label(system, abs(side))
    return Limit(
        name,
        kind,
        element,
        period,
        side > 0 ? :upper : :lower,
        rate,
        reference(system, abs(side)),
        outage,
    )
end

"What holds an index at 0 where no inequality does; otherwise `nothing`."
function stuck(system::System, found::Finding)
    found.upper == 0 && isempty(found.sides) && !isempty(found.equalities) || return nothing
    names = listing([label(system, k).name for k in found.equalities])
    return "The index is 0 because these equalities cannot follow a change: $names."
end

function IndexResult(system::System, shape::Shape, found::Finding, seconds::Float64)
    lower, upper = index_at(shape, found.lower), index_at(shape, found.upper)
    status = status_of(lower, upper)
    return IndexResult(
        status == :bounded ? NaN : upper,
        lower,
        upper,
        status,
        found.departure === nothing ? nothing : system.nominal + found.departure,
        limits_of(system, found, shape.squared ? 2found.upper : 1.0),
        confidence(shape, lower),
        seconds,
        something(found.caveat, Some(stuck(system, found))),
        system.model,
        found.solution,
        [system.nominal + departure for departure in found.paths],
    )
end

"`set` in numbers. A box of shares of the nominal values has no width where those are 0."
function shape_for(set::UncertaintySet, system::System)
    if set isa Box && set.minus === nothing && set.plus === nothing
        # A market labels its loads, and there a bus with no load is meant to have none.
        labels, variables = marks(system.model).labels, uncertain_variables(system.model)
        still = filter(x -> !haskey(labels, index(x)), variables[iszero.(system.nominal)])
        problem = "The box holds $(listing(still)) still, since its width is a share of the " *
            "nominal value, which is 0. Give the widths, as in Box(minus = 1, plus = 1)."
        length(still) == length(variables) && refuse(problem)
        isempty(still) || @warn problem
    end
    return shape_of(set, system.nominal)
end

"""
    flexibility_index(model, set = Box(); method = :auto, foresight = :full, time_limit = Inf,
                      solver, conic_solver)

How far `set` can grow around the nominal point before some point of it is infeasible. `model` is
a linear JuMP model with uncertain variables, or a [`Scenario`](@ref). Its objective is ignored.

`method` is `:auto` (two bounds that meet) or `:kkt` (the paper's MILP, for a box). After
`time_limit` seconds the bounds so far come back. `solver` is any JuMP optimizer for LPs and MILPs,
by default HiGHS, and `conic_solver` one for cones, by default Clarabel.

With `foresight = :none`, each variable is set at its stage; see [`set_stage`](@ref). That is solved
over the whole tree of a box's vertices, so it is for a dozen uncertain variables at most.

```jldoctest
julia> model = Model(); @variable(model, 0 <= supply <= 10); @variable(model, demand);

julia> @constraint(model, supply == demand); set_uncertain(demand, 8);

julia> result = flexibility_index(model, Box(0.5))
index 0.5 (proved)

julia> only(result.limiting), only(result.worst_case)
(supply (upper), 10.0)
```
"""
function flexibility_index(
    model::Model,
    set::UncertaintySet = Box();
    method = :auto,
    foresight = :full,
    options...,
)
    started, run, system = seconds_now(), Run(; options...), uncertain_system(model)
    shape = shape_for(set, system)
    found = find_bounds(system, shape, method_for(method, foresight), run)
    return IndexResult(system, shape, found, seconds_now() - started)
end

"The findings of up to `levels` indexes, each without the limiting sides of those before."
function find_ranking(system::System, shape::Shape, levels::Int, run::Run)
    findings = Finding[]
    while length(findings) < levels
        found = find_bounds(system, shape, :auto, run)
        isinf(found.lower) && break
        push!(findings, found)
        (isempty(found.sides) || seconds_now() >= run.deadline) && break
        for (side, _) in found.sides
            side > 0 ? (system.upper[side] = Inf) : (system.lower[-side] = -Inf)
        end
    end
    return findings
end

"""
    rank_bottlenecks(model, set = Box(); levels = 5, time_limit = Inf, solver, conic_solver)

The index, then the index without the sides that limit it, and so on: up to `levels` results. The
list ends early once nothing limits the set. The model itself is not changed.

```jldoctest
julia> model = Model(); @variable(model, 1 <= demand <= 6); set_uncertain(demand, 4);

julia> [(level.index, only(level.limiting).side) for level in rank_bottlenecks(model)]
2-element Vector{Tuple{Float64, Symbol}}:
 (1.0, :upper)
 (1.5, :lower)
```
"""
function rank_bottlenecks(model::Model, set::UncertaintySet = Box(); levels::Int = 5, options...)
    levels >= 1 || refuse("levels is $levels. Give 1 or more.")
    started, run, system = seconds_now(), Run(; options...), uncertain_system(model)
    shape = shape_for(set, system)
    findings = find_ranking(system, shape, levels, run)
    return [IndexResult(system, shape, found, seconds_now() - started) for found in findings]
end

for study in (:flexibility_index, :rank_bottlenecks, :psi, :feasible, :stochastic_index, :centre)
    @eval function $study(model::AbstractModel, arguments...; options...)
        kinds = join(typeof.(arguments), ", ")
        model isa Model &&
            refuse($study, " does not take ($kinds) after the model. See its docstring.")
        return refuse("The model is a $(typeof(model)). Build it as a plain JuMP Model.")
    end
end
