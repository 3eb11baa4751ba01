# LPs over the controls that take in limits only as they are violated.

"Takes up `drift + margin` of each limit's upper side, and `margin - drift` of its lower side."
struct Usage
    drift::Vector{Float64}
    margin::Vector{Float64}
end

Usage(drift::Vector{Float64}) = Usage(drift, zero(drift))

Base.getindex(usage::Usage, side::Int) = sign(side) * usage.drift[abs(side)] +
    usage.margin[abs(side)]

function add_usage!(total::Usage, weight::Float64, usage::Usage)
    total.drift .+= weight .* usage.drift
    total.margin .+= weight .* usage.margin
    return total
end

room(reduction::Reduction, side::Int) = side > 0 ? reduction.upper[side] : -reduction.lower[-side]

"The sides on which these multipliers rest."
function priced_sides(multipliers::Vector{Float64})
    least = NOISE * norm(multipliers, Inf)
    return Int[y > 0 ? k : -k for (k, y) in enumerate(multipliers) if abs(y) > least]
end

"The `sides` that are rows; the rest are omitted. An equality counts once, as its upper side."
struct Included
    reduction::Reduction
    sides::Vector{Int}
    known::BitSet
end

Included(reduction::Reduction) = Included(reduction, Int[], BitSet())

"Take in `sides`, and all equalities at the first call. Returns the sides that are new."
function admit!(included::Included, sides)
    reduction, before = included.reduction, length(included.sides)
    equalities = isempty(included.known) ? findall(reduction.lower .== reduction.upper) : Int[]
    for side in [equalities; sides]
        side in included.known && continue
        push!(included.known, side)
        is_equality(reduction, abs(side)) && push!(included.known, -side)
        isfinite(room(reduction, side)) && push!(included.sides, side)
    end
    return included.sides[(before + 1):end]
end

every_side(limits) = Int[side for k in limits for side in (k, -k)]

"The omitted sides that `usage` passes; of many that are costly to add, the worst."
function violated(included::Included, usage::Usage)
    reduction, sides = included.reduction, Int[]
    excess(side) = usage[side] - room(reduction, side)
    for k in 1:limit_count(reduction), side in (k, -k)
        excess(side) > TOLERANCE && !(side in included.known) && push!(sides, side)
    end
    most = clamp(length(included.sides) ÷ 2, 40, 300)
    length(sides) <= most && return sides
    cheap(side) = reduction.explicit[abs(side)]
    width(side) = min(reduction.upper[abs(side)] - reduction.lower[abs(side)], 1.0e3)
    costly = sort!(filter(!cheap, sides); by = side -> -excess(side) / width(side))
    return [filter(cheap, sides); first(costly, most)]
end

"An LP whose first columns are the controls, and whose last rows are `included.sides`."
abstract type LazyLP end

function controls_lp(reduction::Reduction, run::Run)
    lp = LP(run)
    for k in reduction.bounds
        add_column!(lp, 0.0, reduction.lower[k], reduction.upper[k])
    end
    return lp
end

"Add `sides` as rows. `own_entries` gives the coefficients of the columns after the controls."
function include!(problem::LazyLP, sides)
    reduction = problem.included.reduction
    for side in admit!(problem.included, sides)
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

"The duals of the included sides as one multiplier for each limit, positive at its upper side."
function limit_multipliers(included::Included, duals)
    reduction = included.reduction
    multipliers, left = zeros(limit_count(reduction)), zeros(control_count(reduction))
    least = NOISE * norm(duals, Inf)
    for (side, dual) in zip(included.sides, duals)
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
