# LPs over the controls that take in limits only as they break.
#
# A *side* is one half of a limit: side `k` is the upper half of limit `k`, and side `-k` its lower
# half. A *load* is the room that something uses up on every side.

"A load of `drift + margin` on each limit's upper side, and `margin - drift` on its lower side."
struct Load
    drift::Vector{Float64}
    margin::Vector{Float64}
end

Load(drift::Vector{Float64}) = Load(drift, zero(drift))

Base.getindex(load::Load, side::Int) = sign(side) * load.drift[abs(side)] + load.margin[abs(side)]

function add_load!(total::Load, weight::Float64, load::Load)
    total.drift .+= weight .* load.drift
    total.margin .+= weight .* load.margin
    return total
end

room(reduction::Reduction, side::Int) = side > 0 ? reduction.upper[side] : -reduction.lower[-side]

"The sides on which these multipliers rest."
function priced_sides(multipliers::Vector{Float64})
    least = NOISE * norm(multipliers, Inf)
    return Int[y > 0 ? k : -k for (k, y) in enumerate(multipliers) if abs(y) > least]
end

"The watched `sides` of a reduction. An equality is watched once, as its upper side."
struct Watch
    reduction::Reduction
    sides::Vector{Int}
    known::BitSet
end

Watch(reduction::Reduction) = Watch(reduction, Int[], BitSet())

"Take in `sides`, and all equalities at the first call. Returns the sides that are new."
function admit!(watch::Watch, sides)
    reduction, before = watch.reduction, length(watch.sides)
    equalities = isempty(watch.known) ? findall(reduction.lower .== reduction.upper) : Int[]
    for side in [equalities; sides]
        side in watch.known && continue
        push!(watch.known, side)
        is_equality(reduction, abs(side)) && push!(watch.known, -side)
        isfinite(room(reduction, side)) && push!(watch.sides, side)
    end
    return watch.sides[(before + 1):end]
end

every_side(limits) = Int[side for k in limits for side in (k, -k)]

"The unwatched sides that `load` passes; of many that are costly to add, the worst."
function broken(watch::Watch, load::Load)
    reduction, sides = watch.reduction, Int[]
    excess(side) = load[side] - room(reduction, side)
    for k in 1:limit_count(reduction), side in (k, -k)
        excess(side) > TOLERANCE && !(side in watch.known) && push!(sides, side)
    end
    most = clamp(length(watch.sides) ÷ 2, 40, 300)
    length(sides) <= most && return sides
    cheap(side) = reduction.explicit[abs(side)]
    width(side) = min(reduction.upper[abs(side)] - reduction.lower[abs(side)], 1.0e3)
    costly = sort!(filter(!cheap, sides); by = side -> -excess(side) / width(side))
    return [filter(cheap, sides); first(costly, most)]
end

"An LP whose first columns are the controls, and whose last rows are `watch.sides`."
abstract type WatchedLP end

function controls_lp(reduction::Reduction, run::Run)
    lp = LP(run)
    for k in reduction.bounds
        add_column!(lp, 0.0, reduction.lower[k], reduction.upper[k])
    end
    return lp
end

"Add `sides` as rows. `own_entries` gives the coefficients of the columns after the controls."
function watch!(problem::WatchedLP, sides)
    reduction = problem.watch.reduction
    for side in admit!(problem.watch, sides)
        # A row must not be left out, so a long batch only polls. Solves keep the deadline.
        poll!(problem.lp.run)
        C = reduced_row(reduction, abs(side)).C
        columns, values = own_entries(problem, side)
        add_row!(
            problem.lp,
            vcat(rowvals(C), columns),
            vcat(sign(side) * nonzeros(C), values),
            room(reduction, side);
            equal = is_equality(reduction, abs(side)),
        )
    end
    return
end

"The duals of the watched sides as one multiplier for each limit, positive at its upper side."
function limit_multipliers(watch::Watch, duals)
    reduction = watch.reduction
    multipliers, left = zeros(limit_count(reduction)), zeros(control_count(reduction))
    least = NOISE * norm(duals, Inf)
    for (side, dual) in zip(watch.sides, duals)
        (is_equality(reduction, abs(side)) ? abs(dual) : dual) > least || continue
        multipliers[abs(side)] += sign(side) * dual
        axpy!(-sign(side) * dual, reduced_row(reduction, abs(side)).C, left)
    end
    # What the rows leave on a control rests on its bounds.
    for (k, y) in zip(reduction.bounds, left)
        if abs(y) > least && isfinite(room(reduction, y > 0 ? k : -k))
            multipliers[k] += y
        end
    end
    return multipliers
end
