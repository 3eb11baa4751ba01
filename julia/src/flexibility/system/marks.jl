# What a JuMP model carries beyond its constraints: uncertain variables, states and labels.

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
    labels::Dict{Any, Label}
    unit::Base.RefValue{String}
    deferred::Base.RefValue{Union{Nothing, Deferral}}
end

marks(model::Model) = get!(
    () -> Marks([], Dict(), [], [], Dict(), Ref(""), Ref{Union{Nothing, Deferral}}(nothing)),
    model.ext,
    :FlexVL,
)::Marks

# A copy may number its variables anew, and JuMP does not pass the map to extensions.
function JuMP.copy_extension_data(::Marks, ::AbstractModel, ::AbstractModel)
    return refuse("A model with uncertain variables cannot be copied. Copy first, then mark them.")
end

"""
    set_uncertain(x::VariableRef, nominal::Real)

Mark `x` as an uncertain parameter with the forecast `nominal`, or move its forecast. Every other
variable of the model adapts to the parameters. Bounds on `x` count as constraints.

```jldoctest
julia> model = Model(); @variable(model, demand[1:2]);

julia> set_uncertain.(demand, [4, 5]);

julia> nominal_point(model) == [4, 5]
true
```
"""
function set_uncertain(x::VariableRef, nominal::Real)
    isfinite(nominal) || refuse("The nominal value of $x is $nominal. Give a finite number.")
    known = marks(owner_model(x))
    haskey(known.nominal, index(x)) || push!(known.uncertain, index(x))
    known.nominal[index(x)] = nominal
    return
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
uncertain_variables(model::Model) = [VariableRef(model, x) for x in marks(model).uncertain]

"""
    nominal_point(model) -> Vector{Float64}

The forecasts of the uncertain variables.

```jldoctest
julia> model = Model(); @variable(model, demand); set_uncertain(demand, 4);

julia> only(nominal_point(model))
4.0
```
"""
nominal_point(model::Model) = Float64[marks(model).nominal[x] for x in marks(model).uncertain]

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

function set_label(reference, label::Label)
    marks(owner_model(reference)).labels[index(reference)] = label
    return reference
end
