# Where a growing set first crosses an inequality on the parameters.

"Every feasible departure `d` has `prices' * d <= slack`, as these `multipliers` prove."
struct Cut
    multipliers::Vector{Float64}
    prices::Vector{Float64}
    slack::Float64
end

"""
The set crosses `cut` at the departure `radius * direction`, so `radius` is an upper bound. The
cut is scaled so that each multiplier is the radius gained for a unit of slack.
"""
struct Contact
    radius::Float64
    direction::Vector{Float64}
    cut::Cut
end

function Contact(radius::Float64, direction::Vector{Float64}, cut::Cut, rate::Float64)
    return Contact(
        radius,
        direction,
        Cut(cut.multipliers / rate, cut.prices / rate, cut.slack / rate),
    )
end

function no_contact(reduction::Reduction)
    still = zeros(parameter_count(reduction))
    return Contact(Inf, still, Cut(zeros(limit_count(reduction)), still, Inf))
end

"The `u` of unit `p`-norm that maximises `gradient' * u`."
function steepest(gradient::Vector{Float64}, p::Float64)
    largest = norm(gradient, Inf)
    largest > 0 || return zero(gradient)
    if p == 1
        best = argmax(abs.(gradient))
        return [k == best ? sign(gradient[k]) : 0.0 for k in eachindex(gradient)]
    end
    return normalize!(sign.(gradient) .* (abs.(gradient) ./ largest).^(1 / (p - 1)), p)
end

"The point of the set at radius 1 that `prices` favour. In a box, a tie goes the way of `before`."
function extreme(shape::Shape, prices::Vector{Float64}, before::Vector{Float64} = shape.shift)
    gradient = shape.factor' * prices
    is_box(shape) || return shape.factor * steepest(gradient, shape.p)
    noise, leaning = 1.0e-9 * norm(prices, Inf), shape.factor' * (before - shape.shift)
    up = ifelse.(abs.(gradient) .> noise .* nonzeros(shape.factor), gradient .> 0, leaning .>= 0)
    return shape.shift + shape.factor * ifelse.(up, 1.0, -1.0)
end

"""
Whether `shape` exceeds `cut` at some radius, by more than the relative error `rounding`. A set that
only meets the cut on its floor, as loads of 0 meet a least output of 0, stays feasible beyond.
"""
function can_cross(shape::Shape, cut::Cut, rounding::Float64, run::Run)
    low, high = ends(shape)
    prices, needed = cut.prices, max(cut.slack, 0.0) * (1 + rounding) + NOISE
    # Parameters may differ in their units, so a price is noise only if its effect is slight too.
    felt(values) = values .> rounding * norm(values, Inf)
    rising = (prices .> 0) .& (high .> 0) .& (felt(prices) .| felt(prices .* (high - low)))
    falling = (prices .< 0) .& (low .< 0)
    any(rising) || dot(prices[falling], shape.floor[falling]) > needed || return false
    return size(shape.factor, 2) >= count(low .< high) || can_cross_flat(shape, prices, needed, run)
end

"In a flat ellipsoid the parameters move together, so one's floor can stop another's rise."
function can_cross_flat(shape::Shape, prices::Vector{Float64}, needed::Float64, run::Run)
    gradient, (_, high) = shape.factor' * prices, ends(shape)
    steepness, model = norm(gradient), new_model(run.solver)
    @variable(model, u[eachindex(gradient)])
    for (j, departure) in enumerate(row_expressions(shape.factor, u))
        if high[j] > 0 && isfinite(shape.floor[j])
            @constraint(model, departure / high[j] >= shape.floor[j] / high[j])
        end
    end
    gain = dot(gradient / steepness, u)
    @constraint(model, gain <= 2needed / steepness + 1)
    @objective(model, Max, gain)
    outcome = attempt!(model, run)
    outcome == :time && throw(OutOfTime())
    return outcome == :optimal && objective_value(model) * steepness > needed
end

"Where `shape` first crosses `cut`, which is known to within `rounding`, or `nothing`."
function touch(shape::Shape, cut::Cut, before::Vector{Float64}, rounding::Float64, run::Run)
    direction = extreme(shape, cut.prices, before)
    rate = dot(cut.prices, direction)
    rate > 0 || return nothing
    has_floor(shape) && !can_cross(shape, cut, rounding, run) && return nothing
    radius = cut.slack / rate
    if all((direction .>= 0) .| (radius .* direction .> shape.floor))
        return Contact(radius, direction, cut, rate)
    end
    is_box(shape) && return touch_floored_box(shape, cut, direction)
    return touch_floored_ball(shape, cut, radius, run)
end

"Falling parameters stop at their floor one by one, so the box's reach is piecewise linear."
function touch_floored_box(shape::Shape, cut::Cut, vertex::Vector{Float64})
    noise = 1.0e-11 * norm(cut.prices, Inf)
    rates = ifelse.(abs.(cut.prices) .> noise, max.(cut.prices .* vertex, 0.0), 0.0)
    stops = ifelse.(vertex .< 0, abs.(shape.floor ./ vertex), Inf)
    order = sort!(findall(>(0), rates); by = j -> stops[j])
    spent = 0.0
    for (j, rate) in zip(order, reverse(cumsum(reverse(rates[order]))))
        radius = max(cut.slack - spent, 0.0) / rate
        # A cut that the floor only just reaches is never crossed.
        if spent + stops[j] * rate > cut.slack * (1 + 1.0e-9) + NOISE
            floor = radius > 0 ? shape.floor / radius : ifelse.(shape.floor .< 0, -Inf, 0.0)
            return Contact(radius, max.(vertex, floor), cut, rate)
        end
        spent += stops[j] * rates[j]
    end
    return nothing
end

"The cone of `(t, u)` with `t >= norm(u, p)`."
function norm_cone(p::Float64, dimension::Int)
    p == 2 && return MOI.SecondOrderCone(dimension)
    p == 1 && return MOI.NormOneCone(dimension)
    return isinf(p) ? MOI.NormInfinityCone(dimension) : MOI.NormCone(p, dimension)
end

"How far beyond a cut its nearest point is sought: 200 times the cone solver's tolerance."
const PAST = 2.0e-8

"The nearest point above the floor that is on the cut. `uncut` is its distance with no floor."
function touch_floored_ball(shape::Shape, cut::Cut, uncut::Float64, run::Run)
    reach = uncut > 0 ? uncut : 1.0
    gradient = shape.factor' * cut.prices
    steepness = norm(gradient, dual_power(shape))
    model = new_model(shape.p == 1 ? run.solver : run.conic_solver)
    @variable(model, u[eachindex(gradient)])
    @variable(model, radius)
    @constraint(model, [radius; u] in norm_cone(shape.p, length(u) + 1))
    low, _ = ends(shape)
    for (j, departure) in enumerate(row_expressions(shape.factor, u))
        if low[j] < 0 && isfinite(shape.floor[j])
            @constraint(model, departure / -low[j] >= shape.floor[j] / reach / -low[j])
        end
    end
    # The point lies just past the cut, so that it has a direction even if there is no slack.
    past = cut.slack / reach / steepness + PAST
    crossing = @constraint(model, dot(gradient / steepness, u) >= past)
    @objective(model, Min, radius)
    outcome = attempt!(model, run)
    outcome == :time && throw(OutOfTime())
    # The point is checked before it counts, so one that is nearly the nearest will do.
    outcome == :optimal || termination_status(model) in NEARLY_OPTIMAL || return nothing
    point = value.(u)
    distance = norm(point, shape.p)
    found = uncut > 0 || distance > 1.0e-4 ? distance * reach : 0.0
    return Contact(found, shape.factor * point / distance, cut, steepness / dual(crossing))
end
