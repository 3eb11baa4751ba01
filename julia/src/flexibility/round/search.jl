# Ellipsoids and norm balls: the same descent, and affine rules on sectors of the set.

"More starts than for a box, since a ball's nearest facet is often a single line."
const BALL_STARTS = 200

"With no time limit, splitting ends at so many entries in all: 300 of the smallest cone programs."
const SECTOR_WORK = 300_000

"What even a tiny cone program costs to set up, as entries, so that splitting always ends."
const LEAST_WORK = 1000

function close_ball!(search::Search)
    is_trivial!(search) && return
    if search.shape.p == 1
        # The set is the hull of its axes' ends, so their rays are the whole answer.
        scan_axes!(search, Returns(false))
        return raise!(search, search.worst.radius)
    end
    included = Included(search.reduction)
    while !is_closed(search)
        radius = search.worst.radius
        try_ball!(share -> raise!(search, share * radius), search, included, radius, true)
        search.worst.radius < radius * (1 - CLOSE) || break
    end
    return
end

"""
Cover the set at `radius` with affine rules, splitting the weakest sector if `may_split`. Each share
of the set that they all serve goes to `proved`. Ends early if a worse point turns up.
"""
function try_ball!(proved, search::Search, included::Included, radius::Float64, may_split::Bool)
    explicit = every_side(findall(search.reduction.explicit))
    admit!(included, [explicit; priced_sides(search.worst.cut.multipliers)])
    whole = Sector(search.shape, radius)
    sectors = [(whole, serve_sector!(proved, search, included, whole, radius)...)]
    work = 0
    while may_split && (work < SECTOR_WORK || isfinite(search.run.deadline))
        sector, share, pressed = popat!(sectors, argmin([entry[2] for entry in sectors]))
        proved(share)
        (share >= 1 - CLOSE || search.worst.radius < radius * (1 - CLOSE)) && return
        wall = parting_wall(pressed)
        wall === nothing && return
        for half in halves(sector, wall)
            own, pressed = serve_sector!(Returns(nothing), search, included, half, radius)
            push!(sectors, (half, max(own, share), pressed))
            work += max(length(included.sides) * length(wall), LEAST_WORK)
        end
    end
    proved(minimum(entry -> entry[2], sectors))
    return
end

"""
The share of `sector` that one rule serves on every limit, and the points that press on that rule.
A share below 1 points to worse directions, which are followed.
"""
function serve_sector!(proved, search::Search, included::Included, sector::Sector, radius::Float64)
    reduction, best = search.reduction, 0.0
    while true
        rule = conic_rule(included, sector, search.run)
        if rule === nothing
            scan_axes!(search, () -> is_zero(search))
            return best, Pair{Vector{Float64}, Float64}[]
        end
        best = max(best, largest_multiple(reduction, rule.usage, included.sides, search.run))
        proved(best)
        best >= 1 - CLOSE && return best, rule.pressed
        foreach(entry -> descend!(search, search.shape.factor * first(entry)), rule.pressed)
        used = add_usage!(Usage(control_effect(reduction, rule.z)), rule.share, rule.usage)
        lowered = search.worst.radius < radius * (1 - CLOSE)
        (isempty(admit!(included, violated(included, used))) || lowered) &&
            return best, rule.pressed
    end
end

"The wall between the two worst points that pull a rule apart the most, or `nothing`."
function parting_wall(pressed::Vector{Pair{Vector{Float64}, Float64}})
    wall, most = nothing, 0.0
    for (u, price) in pressed, (v, other) in pressed
        (iszero(u) || iszero(v)) && continue
        apart = normalize(u) - normalize(v)
        conflict = price * other * norm(apart)^2
        if norm(apart) > 1.0e-6 && conflict > most
            wall, most = normalize(apart), conflict
        end
    end
    return wall
end
