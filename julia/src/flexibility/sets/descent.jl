# Upper bounds: shoot a ray, price the parameters by its duals, and aim where the prices point.

"The relative gap at which a search stops, well inside the 1e-6 that counts as proved."
const CLOSE = 1.0e-7

"An index is zero if its whole set is this narrow, in the reduction's units: within `TOLERANCE`."
const ZERO = 1.0e-8

"A few extra descents spare rounds of the rule search, which finds any vertex that they miss."
const FIRST_STARTS = 12

"""
The bounds that are claimed on the radius of `shape`, at every moment. `worst` gives the upper one.
`rules` together serve the set at `lower`, if the method has any. `missing` are the keys of deferred
limits that have to be written before the search is worth going on with.
"""
mutable struct Search
    const reduction::Reduction
    const shape::Shape
    const low::Vector{Float64}
    const high::Vector{Float64}
    const rays::StepLP
    const run::Run
    const seen::Set{Vector{Float32}}
    const missing::Vector{Int}
    worst::Contact
    lower::Float64
    rules::Vector{Rule}
end

function Search(rays::StepLP, shape::Shape)
    reduction = rays.included.reduction
    return Search(
        reduction,
        shape,
        ends(shape)...,
        rays,
        rays.lp.run,
        Set(),
        [],
        no_contact(reduction),
        0.0,
        [],
    )
end

function is_zero(search::Search)
    width = sum(max.(-search.low, search.high); init = 0.0)
    return width > 0 && search.worst.radius * width <= ZERO
end

upper_radius(search::Search) = is_zero(search) ? 0.0 : search.worst.radius
lower_radius(search::Search) = min(search.lower, upper_radius(search))
target(search::Search) = upper_radius(search) * (1 - CLOSE)
is_closed(search::Search) = search.lower >= target(search)

"Claim `lower` on the strength of `rules`, if it is better."
function raise!(search::Search, lower::Float64, rules::Vector{Rule})
    lower > search.lower && ((search.lower, search.rules) = (lower, rules))
    return
end

"The cut at which the ray along `direction` leaves the feasible set, or `nothing` if it stays."
function shoot!(rays::StepLP, direction::Vector{Float64})
    iszero(direction) && return nothing
    reduction = rays.included.reduction
    distance = best_step!(set_usage!(rays, 1, Usage(parameter_effect(reduction, direction)))).total
    isinf(distance) && return nothing
    multipliers = step_multipliers(rays)
    prices = prices_of(reduction, multipliers)
    return Cut(multipliers, prices, distance * dot(prices, direction))
end

"Keep the contact with `cut` if it is the worst so far, and return it."
function record!(search::Search, cut::Cut, before::Vector{Float64})
    contact = touch(search.shape, cut, before, rounding(search.rays.lp), search.run)
    if contact !== nothing && contact.radius < search.worst.radius * (1 - 1.0e-10)
        search.worst = contact
    end
    return contact
end

"Follow `direction` downhill. This can stall at a local minimum, so it only ever gives a bound."
function descend!(search::Search, direction::Vector{Float64})
    radius = Inf
    while (key = Float32.(direction)) ∉ search.seen
        cut = shoot!(search.rays, direction)
        push!(search.seen, key)
        contact = cut === nothing ? nothing : record!(search, cut, direction)
        contact !== nothing && contact.radius < radius * (1 - 1.0e-10) || break
        radius, direction = contact.radius, contact.direction
    end
    return
end

"Descend from the point that `prices` favour."
follow!(search::Search, prices) = descend!(search, extreme(search.shape, Vector(prices)))

"Descend from all up, from all down, and from the points that press on the first `sides` met."
function explore!(search::Search, sides::Int = FIRST_STARTS)
    reduction = search.reduction
    for sign in (1.0, -1.0)
        follow!(search, fill(sign, parameter_count(reduction)))
    end
    pressed = filter(side -> !is_equality(reduction, abs(side)), search.rays.included.sides)
    for side in first(pressed, sides)
        follow!(search, sign(side) * reduced_row(reduction, abs(side)).W)
    end
    return
end

"Descend along each axis of the set, both ways, until `done()`."
function scan_axes!(search::Search, done = () -> isfinite(search.worst.radius))
    factor = search.shape.factor
    for k in axes(factor, 2), sign in (1.0, -1.0)
        done() && return
        direction = sign * Vector(factor[:, k])
        is_box(search.shape) && (direction += search.shape.shift .* (direction .!= 0))
        descend!(search, direction)
    end
    return
end

"Whether the radius is zero or infinite, so that no rule is needed. The feasible set is convex."
function is_trivial!(search::Search)
    scan_axes!(search)
    isinf(search.worst.radius) && raise!(search, Inf, Rule[])
    return is_closed(search)
end
