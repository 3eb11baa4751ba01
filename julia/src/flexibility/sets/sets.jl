# Uncertainty sets as users describe them, and in numbers.

"A set around the nominal point that grows with the index."
abstract type UncertaintySet end

"""
The departures `r * (shift + factor * u)` with `norm(u, p) <= 1`, none below `floor`. The index is
the radius `r`, or its square if `squared`. A box has an infinite `p` and one entry a column.
"""
struct Shape <: UncertaintySet
    factor::Sparse
    shift::Vector{Float64}
    p::Float64
    squared::Bool
    floor::Vector{Float64}
end

function box_shape(low, high, floor = fill(-Inf, length(low)))
    return Shape(columns_of((high - low) / 2), (low + high) / 2, Inf, false, floor)
end

"The nonzero columns of a diagonal matrix."
columns_of(diagonal) = spdiagm(Vector{Float64}(diagonal))[:, findall(>(0), diagonal)]

is_box(shape::Shape) = isinf(shape.p)
has_floor(shape::Shape) = any(isfinite, shape.floor)
dual_power(shape::Shape) = is_box(shape) ? 1.0 : shape.p / (shape.p - 1)
index_at(shape::Shape, radius) = shape.squared ? radius^2 : radius

function without_floor(shape::Shape)
    return Shape(shape.factor, shape.shift, shape.p, shape.squared, fill(-Inf, length(shape.floor)))
end

function Base.:/(shape::Shape, unit::Float64)
    return Shape(
        shape.factor / unit,
        shape.shift / unit,
        shape.p,
        shape.squared,
        shape.floor / unit,
    )
end

"The lowest and highest departure of each parameter at radius 1, the floor aside."
function ends(shape::Shape)
    rows = sparse(shape.factor')
    half = Float64[norm(nonzeros(rows)[nzrange(rows, j)], dual_power(shape)) for j in axes(rows, 2)]
    return shape.shift - half, shape.shift + half
end

"""
    Box(deviation = 0.5; minus, plus, nonnegative = false)

Every parameter may fall by `index * minus` and rise by `index * plus`, all at once. Both default
to `deviation` times the size of the nominal value; give one number, or one a parameter.
`nonnegative` cuts away the part of the set below zero.

```jldoctest
julia> model = Model(); @variable(model, demand <= 10); set_uncertain(demand, 4);

julia> flexibility_index(model, Box(minus = 1, plus = 3)).index ≈ 2
true
```
"""
struct Box <: UncertaintySet
    deviation::Float64
    minus::Any
    plus::Any
    nonnegative::Bool
end

function Box(deviation::Real = 0.5; minus = nothing, plus = nothing, nonnegative::Bool = false)
    0 < deviation < Inf || refuse("The deviation is $deviation. Give a share above 0, such as 0.5.")
    return Box(deviation, minus, plus, nonnegative)
end

"""
    Ellipsoid(covariance; nonnegative = false)

The departures `d` with `d' * inv(covariance) * d <= index`, so the index is a squared radius. The
result's `confidence` is the probability that a Gaussian error lies in it. A singular covariance
gives a flat ellipsoid.

```jldoctest
julia> model = Model(); @variable(model, demand <= 10); set_uncertain(demand, 4);

julia> result = flexibility_index(model, Ellipsoid([9.0;;]));

julia> round(result.index; digits = 6), round(result.confidence; digits = 4)
(4.0, 0.9545)
```
"""
struct Ellipsoid <: UncertaintySet
    covariance::Matrix{Float64}
    nonnegative::Bool
end

Ellipsoid(covariance::AbstractMatrix; nonnegative::Bool = false) = Ellipsoid(
    covariance,
    nonnegative,
)

"""
    Ball(p = 2; scale = 1, nonnegative = false)

The departures `d` with `norm(d ./ scale, p) <= index`, for any `p` from 1 to `Inf`. `scale` is one
number, or one a parameter; a parameter whose scale is 0 stays at nominal.

```jldoctest
julia> model = Model(); @variable(model, d[1:2]); set_uncertain.(d, 0);

julia> @constraint(model, 3d[1] + 4d[2] <= 10);

julia> [flexibility_index(model, Ball(p)).index for p in (1, 2, Inf)] ≈ [10 / 4, 10 / 5, 10 / 7]
true
```
"""
struct Ball <: UncertaintySet
    p::Float64
    scale::Any
    nonnegative::Bool
end

function Ball(p::Real = 2; scale = 1.0, nonnegative::Bool = false)
    p >= 1 || refuse("The norm's p is $p. Give 1 or more.")
    return Ball(p, scale, nonnegative)
end

"One finite value for each of `count` parameters."
function per_parameter(given, what, count)
    values = given isa Real ? fill(Float64(given), count) : Vector{Float64}(vec(collect(given)))
    length(values) == count && all(isfinite, values) ||
        refuse("$what needs a finite number for each of the $count uncertain variables.")
    return values
end

function amounts(given, what, count)
    values = per_parameter(given, what, count)
    return all(>=(0), values) ? values : refuse("$what has a negative entry. Give its size.")
end

function floor_of(set, nominal, moving)
    set.nonnegative || return fill(-Inf, length(nominal))
    negative = findall(moving .& (nominal .< 0))
    isempty(negative) ||
        refuse(
            "The set is cut to nonnegative values, but uncertain variable $(listing(negative)) " *
                "is negative at nominal. Hold it still, or drop the cut.",
        )
    return -abs.(nominal)
end

shape_of(shape::Shape, _) = shape

function shape_of(box::Box, nominal)
    usual, count = box.deviation * abs.(nominal), length(nominal)
    minus = amounts(something(box.minus, usual), "The deviation minus", count)
    plus = amounts(something(box.plus, usual), "The deviation plus", count)
    return box_shape(-minus, plus, floor_of(box, nominal, minus + plus .> 0))
end

function shape_of(ball::Ball, nominal)
    scale = amounts(ball.scale, "The ball's scale", length(nominal))
    return Shape(
        columns_of(scale),
        zero(nominal),
        ball.p,
        false,
        floor_of(ball, nominal, scale .> 0),
    )
end

function shape_of(ellipsoid::Ellipsoid, nominal)
    V = ellipsoid.covariance
    factor = covariance_factor(V, length(nominal))
    return Shape(factor, zero(nominal), 2.0, true, floor_of(ellipsoid, nominal, diag(V) .> 0))
end

"A matrix `F` of full column rank with `F * F' == V`."
function covariance_factor(V::Matrix{Float64}, count::Int)
    size(V) == (count, count) && all(isfinite, V) && V ≈ V' ||
        refuse(
            "The covariance must be a finite symmetric matrix with a row for each of the $count " *
                "uncertain variables.",
        )
    indefinite() = refuse("The covariance is not positive semidefinite. Correct its entries.")
    all(>=(0), diag(V)) || indefinite()
    deviations = sqrt.(diag(V))
    isdiag(V) && return columns_of(deviations)
    # The rank is judged on correlations, so that parameters in small units keep their variance.
    units = replace(deviations, 0.0 => 1.0)
    values, vectors = eigen(Symmetric(V ./ (units * units')))
    first(values) >= -1.0e-8 * last(values) || indefinite()
    kept = values .> 1.0e-12 * last(values)
    return sparse(deviations .* vectors[:, kept] .* sqrt.(values[kept])')
end

"The chi-square probability of an ellipsoid at this index; `nothing` for other sets."
function confidence(shape::Shape, index::Float64)
    shape.squared || return nothing
    return isinf(index) ?
        1.0 :
        first(SpecialFunctions.gamma_inc(size(shape.factor, 2) / 2, index / 2))
end
