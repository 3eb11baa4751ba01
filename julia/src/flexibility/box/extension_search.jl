# The box's index for many small extensions of one system, each building on the last.
#
# Two things carry over. The multipliers of a worst vertex bound the index of *every* extension,
# and so say where to start. A rule that holds the new controls still is a rule for every
# extension, and a mix of such rules, found by one small LP, proves most of them.

const POOL_CELLS = 10_000_000
const NEAREST_CUTS = 3

"With the new controls at 0 the index is at most `radius`; `weights` price what they add to limits."
struct Ceiling
    radius::Float64
    weights::Vector{Float64}
    direction::Vector{Float64}
end

"""
The last controls of `reduction` are `slots`, which run from 0 to 1 and take one set of columns
after another. The `optional` limits belong to some extensions only. They are always imposed, which
keeps lower bounds valid; an upper bound that rests on one that does not belong is not.
"""
mutable struct Family
    const reduction::Reduction
    const shape::Shape
    const slots::UnitRange{Int}
    const optional::Vector{Int}
    const rays::MixLP
    const rules::MixLP
    const ceilings::Vector{Ceiling}
    lower::Float64
end

function Family(
    reduction::Reduction,
    shape::Shape,
    slot_count::Int,
    optional::Vector{Int},
    run::Run,
)
    slots = (control_count(reduction) - slot_count + 1):control_count(reduction)
    reduction.upper[reduction.bounds[slots]] .= 1.0
    reduction.explicit[optional] .= false # So they are watched only once they break.
    rays, rules = MixLP(reduction, run), MixLP(reduction, run)
    family = Family(reduction, shape / reduction.unit, slots, optional, rays, rules, [], 0.0)
    search = Search(rays, family.shape)
    until_deadline(() -> remember!(family, close!(search)))
    family.lower = lower_radius(search)
    remember!(family, search.worst)
    return family
end

pool_size(family::Family) = max(POOL_CELLS ÷ limit_count(family.reduction), 10)

remember!(::Family, ::Nothing) = nothing

function remember!(family::Family, rule::Rule)
    still = all(k -> rule.load.margin[k] == 0, family.reduction.bounds[family.slots])
    count = length(family.rules.loads)
    still && count < pool_size(family) && set_load!(family.rules, count + 1, rule.load)
    return
end

function remember!(family::Family, contact::Contact)
    reduction, y = family.reduction, contact.cut.multipliers
    isfinite(contact.radius) && iszero(y[family.optional]) || return
    radius = contact.radius - sum(k -> max(y[k], 0.0), reduction.bounds[family.slots]; init = 0.0)
    push!(family.ceilings, Ceiling(radius, complete!(reduction, copy(y)), contact.direction))
    length(family.ceilings) > pool_size(family) && deleteat!(family.ceilings, 2)
    return
end

"Put `columns` in the slots, in the reduction and in the two LPs that outlive an extension."
function fill_slots!(family::Family, columns::Vector{SparseRow})
    reduction = family.reduction
    added = side_by_side(columns, limit_count(reduction))
    for (slot, k) in zip(family.slots, axes(added, 2))
        added[reduction.bounds[slot], k] = 1.0
    end
    reduction.A = [reduction.A[:, 1:(first(family.slots) - 1)] added]
    for (slot, column) in zip(family.slots, eachcol(added))
        effect = settle!(reduction, Vector(column))
        changed = falses(length(effect))
        for (k, row) in reduction.rows
            value = abs(effect[k]) > NOISE ? effect[k] : 0.0
            changed[k] = row.C[slot] != value
            row.C[slot] = value
        end
        for mix in (family.rays, family.rules)
            rows = findall(side -> changed[abs(side)], mix.watch.sides)
            set_entries!(
                mix.lp,
                slot,
                rows,
                Float64[sign(s) * effect[abs(s)] for s in mix.watch.sides[rows]]
            )
        end
    end
    return
end

"""
Bounds on the radius when each of `additions`, a change in the system's limits, may be made in any
share from 0 to 1. `needed` are the optional limits that come with them. Returns `nothing` if the
answer rests on another optional limit.
"""
function extension_bounds!(family::Family, additions::Vector{SparseRow}, needed::Vector{Int})
    reduction = family.reduction
    columns = fill(spzeros(limit_count(reduction)), length(family.slots))
    for (k, change) in enumerate(additions)
        at = rowvals(change)
        columns[k] = SparseVector(
            length(change),
            at,
            nonzeros(change) .* reduction.scale[at] / reduction.unit,
        )
    end
    heights = map(family.ceilings) do ceiling
        return ceiling.radius +
            sum(column -> max(-dot(column, ceiling.weights), 0.0), columns; init = 0.0)
    end
    known = max(minimum(heights; init = Inf), 0.0)
    family.lower >= known * (1 - CLOSE) && return min(family.lower, known), known

    fill_slots!(family, columns)
    search = Search(family.rays, family.shape)
    raise!(search, family.lower)
    until_deadline() do
        isempty(family.rules.loads) || raise!(search, best_total!(family.rules))
        search.lower >= known * (1 - CLOSE) && return
        for k in first(sortperm(heights), NEAREST_CUTS)
            is_closed(search) || descend!(search, family.ceilings[k].direction)
        end
        isempty(heights) && explore!(search)
        sides = priced_sides(
            isempty(family.rules.loads) ? Float64[] : mix_multipliers(family.rules),
        )
        is_closed(search) ||
            remember!(family, close_box!(search, sides; steady = length(family.slots)))
    end
    upper = upper_radius(search)
    if upper < known * (1 - CLOSE)
        iszero(search.worst.cut.multipliers[setdiff(family.optional, needed)]) || return nothing
        remember!(family, search.worst)
    else
        upper = known
    end
    return min(search.lower, upper), upper
end
