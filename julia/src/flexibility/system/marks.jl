# What a JuMP model carries beyond its constraints: uncertain variables, states, stages and labels.

"""
What a constraint or a variable's bounds stand for. `period` counts from 0. A side that is not
`physical`, such as the edge between two offer blocks, is never reported as limiting. `outage` names
what is out of service when the limit applies, if anything.
"""
struct Label
    name::String
    kind::String
    element::Union{Int, Nothing}
    period::Union{Int, Nothing}
    physical::@NamedTuple{lower::Bool, upper::Bool}
    outage::String
end

Label(name, kind, element, period, physical) = Label(name, kind, element, period, physical, "")

const BOTH_SIDES = (lower = true, upper = true)

"Limits that are too many to write out, and of which few ever bind. See `set_deferred`."
abstract type DeferredLimits end

"Deferred `limits`, their `signals`, and the keys of those that are `written` as constraints."
struct Deferral
    limits::DeferredLimits
    signals::Vector{Affine}
    written::Set{Int}
end

struct Marks
    uncertain::Vector{MOI.VariableIndex}
    nominal::Dict{MOI.VariableIndex, Float64}
    states::Vector{MOI.VariableIndex}
    equations::Vector{Any}
    stages::Dict{MOI.VariableIndex, Int}
    labels::Dict{Any, Label}
    unit::Base.RefValue{String}
    deferred::Base.RefValue{Union{Nothing, Deferral}}
end

marks(model::Model) = get!(
    () -> Marks(
        [],
        Dict(),
        [],
        [],
        Dict(),
        Dict(),
        Ref(""),
        Ref{Union{Nothing, Deferral}}(nothing),
    ),
    model.ext,
    :FlexVL,
)::Marks

function JuMP.copy_extension_data(known::Marks, new::Model, model::Model)
    # JuMP does not pass its map to extensions, but copying again gives the same one.
    moved = MOI.copy_to(backend(Model()), backend(model))
    total(each) = num_constraints(each; count_variable_in_set_constraints = true)
    total(new) == total(model) ||
        isempty(known.equations) && isempty(known.labels) ||
        refuse(
            "A market, or a model with states, cannot be copied with a filter. Copy it whole, " *
                "then delete constraints.",
        )
    deferral = known.deferred[]
    if deferral !== nothing
        signals = Affine[MOI.Utilities.map_indices(moved, signal) for signal in deferral.signals]
        deferral = Deferral(deferral.limits, signals, copy(deferral.written))
    end
    kept(items) = [moved[item] for item in items if haskey(moved, item)]
    rekeyed(entries) = Dict(moved[key] => entry for (key, entry) in entries if haskey(moved, key))
    return Marks(
        kept(known.uncertain),
        rekeyed(known.nominal),
        kept(known.states),
        kept(known.equations),
        rekeyed(known.stages),
        rekeyed(known.labels),
        Ref(known.unit[]),
        Ref{Union{Nothing, Deferral}}(deferral),
    )
end

"The value of each `Parameter` of `model`."
function parameters_of(model::Model)
    source, kind = backend(model), (MOI.VariableIndex, MOI.Parameter{Float64})
    found = Dict{MOI.VariableIndex, Float64}()
    kind in MOI.get(source, MOI.ListOfConstraintTypesPresent()) || return found
    for row in MOI.get(source, MOI.ListOfConstraintIndices{kind...}())
        found[MOI.get(source, MOI.ConstraintFunction(), row)] = MOI.get(
            source,
            MOI.ConstraintSet(),
            row,
        ).value
    end
    return found
end

"""
    set_uncertain(x::VariableRef, nominal::Real)
    set_uncertain(x::VariableRef)

Mark `x` as an uncertain parameter with the forecast `nominal`, or move its forecast. Every other
variable of the model adapts to the parameters. Bounds on `x` count as constraints.

A JuMP `Parameter` needs no `nominal`, since its value is its forecast. In a model with no marks,
every `Parameter` is uncertain. Once anything is marked, the others are constants.

```jldoctest
julia> model = Model(); @variable(model, demand[1:2]); @variable(model, wind in Parameter(3));

julia> set_uncertain.(demand, [4, 5]); set_uncertain(wind);

julia> nominal_point(model) == [4, 5, 3]
true
```
"""
function set_uncertain(x::VariableRef, nominal::Real)
    isfinite(nominal) || refuse("The nominal value of $x is $nominal. Give a finite number.")
    known = marks(owner_model(x))
    haskey(known.nominal, index(x)) || push!(known.uncertain, index(x))
    known.nominal[index(x)] = nominal
    is_parameter(x) && set_parameter_value(x, nominal)
    return
end

function set_uncertain(x::VariableRef)
    is_parameter(x) || refuse("$x is not a Parameter, so it has no value. Give its nominal value.")
    return set_uncertain(x, parameter_value(x))
end

function set_uncertain(x::AbstractJuMPScalar, _...)
    return refuse(
        "$x cannot be marked, since it is a $(typeof(x)). Mark one variable of a plain JuMP " *
            "Model, with one number as its nominal value.",
    )
end

"The marked variables, or else every `Parameter`."
function uncertain_indices(model::Model)
    marked = marks(model).uncertain
    return isempty(marked) ? sort!(collect(keys(parameters_of(model))); by = x -> x.value) : marked
end

"""
    uncertain_variables(model) -> Vector{VariableRef}

The uncertain variables in the order in which they were marked. Every point, deviation and
covariance follows this order.

```jldoctest
julia> model = Model(); @variable(model, demand); set_uncertain(demand, 4);

julia> name.(uncertain_variables(model)) == ["demand"]
true
```
"""
uncertain_variables(model::Model) = [VariableRef(model, x) for x in uncertain_indices(model)]

"""
    nominal_point(model) -> Vector{Float64}

The forecasts of the uncertain variables.

```jldoctest
julia> model = Model(); @variable(model, demand); set_uncertain(demand, 4);

julia> only(nominal_point(model))
4.0
```
"""
function nominal_point(model::Model)
    nominal = merge(marks(model).nominal, parameters_of(model))
    return Float64[nominal[x] for x in uncertain_indices(model)]
end

"""
    set_states(variables, equations)

Declare that the equality constraints `equations` determine `variables`, of which there are as
many. They are then eliminated by one sparse factorisation. This changes no result, but it makes
large networks much faster.

```jldoctest
julia> model = Model(); @variable(model, demand); @variable(model, flow <= 10);

julia> set_uncertain(demand, 4); set_states([flow], [@constraint(model, flow == demand)]);

julia> flexibility_index(model).index ≈ 3
true
```
"""
function set_states(variables, equations)
    length(variables) == length(equations) ||
        refuse(
            "There are $(length(variables)) states and $(length(equations)) equations. " *
                "Give one equation for each state.",
        )
    isempty(variables) && return
    known = marks(owner_model(first(variables)))
    append!(known.states, (index(x) for x in variables))
    append!(known.equations, (index(row) for row in equations))
    return
end

"""
    set_stage(x::VariableRef, stage::Integer)

Say when `x` is set, or seen if it is uncertain. With `foresight = :none`, a variable adapts only to
the uncertain variables of its own stage and of earlier ones. Otherwise stages are ignored.

```jldoctest
julia> model = Model(); @variable(model, 0 <= order <= 20); @variable(model, -2 <= trade <= 2);

julia> @variable(model, demand in Parameter(10)); @constraint(model, order + trade == demand);

julia> set_stage(order, 0); set_stage.([demand, trade], 1);

julia> flexibility_index(model, Box(minus = 1, plus = 1); foresight = :none)
index 2.0 (proved)
```
"""
function set_stage(x::VariableRef, stage::Integer)
    marks(owner_model(x)).stages[index(x)] = stage
    return
end

function set_stage(x::AbstractJuMPScalar, stage)
    return refuse("$x cannot have the stage $(repr(stage)). Give one variable a whole number.")
end

function set_label(reference, label::Label)
    marks(owner_model(reference)).labels[index(reference)] = label
    return reference
end
