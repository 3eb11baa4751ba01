# A set cut at a floor changes its proportions as it grows, so it is tried at one upper bound after
# another. Each trial either proves that bound, or gives a cut that lowers it.

"Each is a whole search. Five leave a lower bound within 1/32 of the first gap from the best."
const BISECTIONS = 5

function close_floored!(search::Search)
    # The cut set lies within the whole one, and often they share their worst point.
    whole = Search(search.rays, without_floor(search.shape))
    until_deadline(() -> close!(whole))
    raise!(search, lower_radius(whole), whole.rules)
    isinf(whole.worst.radius) && return
    adopt!(search, whole)
    is_closed(search) && return
    explore!(search)
    isinf(search.worst.radius) && close_endless!(search)
    while !is_closed(search) && isfinite(search.worst.radius)
        radius = search.worst.radius
        try_floored!(search, radius, true)
        search.worst.radius < radius * (1 - CLOSE) || break
    end
    ceiling = search.worst.radius
    for _ in 1:BISECTIONS
        (is_closed(search) || isinf(ceiling)) && break
        radius = (search.lower + min(ceiling, search.worst.radius)) / 2
        try_floored!(search, radius, false) || (ceiling = radius)
    end
    return
end

"Take the worst cut of another search as a start."
function adopt!(search::Search, other::Search)
    isinf(other.worst.radius) && return
    contact = record!(search, other.worst.cut, other.worst.direction)
    contact === nothing || descend!(search, contact.direction)
    return
end

"The lower bound and the rules for the box `[low, high]`. `search` takes its worst cut."
function try_box!(search::Search, low, high)
    trial = Search(search.rays, box_shape(low, high))
    close!(trial)
    adopt!(search, trial)
    return lower_radius(trial), trial.rules
end

"The radius is infinite if parameters can rise for ever, and fall to the floor all at once."
function close_endless!(search::Search)
    rise, _ = try_box!(search, zero(search.low), search.high)
    fall, _ = try_box!(search, ifelse.(search.low .< 0, search.shape.floor, 0.0), zero(search.high))
    isinf(rise) && fall >= 1 - 2CLOSE && raise!(search, Inf, Rule[])
    return
end

"Whether the set at `radius` was proved feasible."
function try_floored!(search::Search, radius::Float64, may_split::Bool)
    proved(share, rules) = share >= 1 - CLOSE && raise!(search, radius * min(share, 1.0), rules)
    if is_box(search.shape)
        low = max.(radius * search.low, search.shape.floor)
        proved(try_box!(search, low, radius * search.high)...)
    else
        try_ball!(proved, search, Included(search.reduction), radius, may_split)
    end
    return search.lower >= radius * (1 - 2CLOSE)
end
