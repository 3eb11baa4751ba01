# Ellipsoids and norm balls: the same descent, and affine rules on sectors of the set.

"More starts than for a box, since a ball's nearest facet is often a single line."
const BALL_STARTS = 200

"With no time limit, splitting ends at so many entries in all: 300 of the smallest cone programs."
const SECTOR_WORK = 300_000

"What even a tiny cone program costs to set up, as entries, so that splitting always ends."
const LEAST_WORK = 1000

function close_ball!(search::Search)
    is_trivial!(search) && return
    search.shape.p == 1 && return close_by_axes!(search)
    included = Included(search.reduction)
    while !is_closed(search)
        radius = search.worst.radius
        try_ball!(search, included, radius, true) do share, rules
            return raise!(search, share * radius, rules)
        end
        search.worst.radius < radius * (1 - CLOSE) || break
    end
    return
end

"The ball of the 1-norm is the hull of its axes' ends, so their rays are the whole answer."
function close_by_axes!(search::Search)
    scan_axes!(search, Returns(false))
    factor, rules = search.shape.factor, Rule[]
    for k in axes(factor, 2), sign in (1.0, -1.0)
        direction = sign * Vector(factor[:, k])
        push!(
            rules,
            point_rule(step_along!(search.rays, direction, search.worst.radius), direction),
        )
    end
    return raise!(search, minimum(rule -> rule.size, rules), rules)
end

"A sector, the best `rule` that is known to serve it, and the points that press on its own rule."
struct Served
    sector::Sector
    rule::Union{Nothing, Rule}
    pressed::Vector{Pair{Vector{Float64}, Float64}}
end

share_of(served::Served) = served.rule === nothing ? 0.0 : served.rule.size

"""
Cover the set at `radius` with affine rules, splitting the weakest sector if `may_split`. Each share
of the set that they all serve goes to `proved`, with the rules. Ends early if a worse point turns
up.
"""
function try_ball!(proved, search::Search, included::Included, radius::Float64, may_split::Bool)
    explicit = every_side(findall(search.reduction.explicit))
    admit!(included, [explicit; priced_sides(search.worst.cut.multipliers)])
    sectors = [serve_sector!(proved, search, included, Sector(search.shape, radius), radius)]
    work = 0
    while true
        share, weakest = findmin(share_of, sectors)
        share > 0 && proved(share, unique(objectid, Rule[served.rule for served in sectors]))
        (share >= 1 - CLOSE || search.worst.radius < radius * (1 - CLOSE)) && return
        may_split && (work < SECTOR_WORK || isfinite(search.run.deadline)) || return
        parent = popat!(sectors, weakest)
        wall = parting_wall(parent.pressed)
        wall === nothing && return
        for half in halves(parent.sector, wall)
            own = serve_sector!(Returns(nothing), search, included, half, radius)
            push!(sectors, share_of(own) >= share ? own : Served(half, parent.rule, own.pressed))
            work += max(length(included.sides) * length(wall), LEAST_WORK)
        end
    end
end

"""
Serve as great a share of `sector` as one rule can, on every limit. A share below 1 points to worse
directions, which are followed.
"""
function serve_sector!(proved, search::Search, included::Included, sector::Sector, radius::Float64)
    reduction, best, q = search.reduction, nothing, dual_power(search.shape)
    while true
        rule = conic_rule(included, sector, search.run)
        if rule === nothing
            scan_axes!(search, () -> is_zero(search))
            return Served(sector, best, [])
        end
        step = largest_multiple(reduction, rule.usage, included.sides, 1.0, search.run)
        if best === nothing || step.total > best.size
            best = Rule(
                step.z,
                step.total,
                zero(search.low),
                sector.factor,
                sparse(rule.gain),
                q,
                rule.reliefs,
            )
            proved(best.size, [best])
        end
        served = Served(sector, best, rule.pressed)
        best.size >= 1 - CLOSE && return served
        foreach(entry -> descend!(search, search.shape.factor * first(entry)), rule.pressed)
        used = add_usage!(Usage(control_effect(reduction, rule.z)), rule.share, rule.usage)
        lowered = search.worst.radius < radius * (1 - CLOSE)
        (isempty(admit!(included, violated(included, used))) || lowered) && return served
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
