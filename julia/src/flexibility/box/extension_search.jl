# The box's index for many small extensions of one system, each building on the last.
#
# Two things carry over. The multipliers of a worst vertex bound the index of *every* extension,
# and so say where to start. A rule that holds the new controls still is a rule for every
# extension, and a mix of such rules, found by one small LP, proves most of them.

"The stored rules, at two figures a limit, then take at most 160 MB."
const POOL_CELLS = 10_000_000

"The lowest few ceilings are the likeliest starts, and the rule search finds any that they miss."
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
mutable struct ExtensionSearch
    const reduction::Reduction
    const shape::Shape
    const slots::UnitRange{Int}
    const optional::Vector{Int}
    const rays::StepLP
    const rules::StepLP
    const ceilings::Vector{Ceiling}
    lower::Float64
end

function ExtensionSearch(
    reduction::Reduction,
    shape::Shape,
    slot_count::Int,
    optional::Vector{Int},
    run::Run,
)
    slots = (control_count(reduction) - slot_count + 1):control_count(reduction)
    reduction.upper[reduction.bounds[slots]] .= 1.0
    reduction.explicit[optional] .= false # So they are included only once they are violated.
    rays, rules = StepLP(reduction, run), StepLP(reduction, run)
    extensions = ExtensionSearch(
        reduction,
        shape / reduction.unit,
        slots,
        optional,
        rays,
        rules,
        [],
        0.0,
    )
    search = Search(rays, extensions.shape)
    until_deadline(() -> remember!(extensions, close!(search)))
    extensions.lower = lower_radius(search)
    remember!(extensions, search.worst)
    return extensions
end

pool_size(extensions::ExtensionSearch) = max(POOL_CELLS ÷ limit_count(extensions.reduction), 10)

remember!(::ExtensionSearch, ::Nothing) = nothing

function remember!(extensions::ExtensionSearch, rule::AffineRule)
    still = all(k -> rule.usage.margin[k] == 0, extensions.reduction.bounds[extensions.slots])
    count = length(extensions.rules.usages)
    still && count < pool_size(extensions) && set_usage!(extensions.rules, count + 1, rule.usage)
    return
end

function remember!(extensions::ExtensionSearch, contact::Contact)
    reduction, y = extensions.reduction, contact.cut.multipliers
    isfinite(contact.radius) && iszero(y[extensions.optional]) || return
    radius = contact.radius -
        sum(k -> max(y[k], 0.0), reduction.bounds[extensions.slots]; init = 0.0)
    push!(extensions.ceilings, Ceiling(radius, complete!(reduction, copy(y)), contact.direction))
    length(extensions.ceilings) > pool_size(extensions) && deleteat!(extensions.ceilings, 2)
    return
end

"Put `columns` in the slots, in the reduction and in the two LPs that outlive an extension."
function fill_slots!(extensions::ExtensionSearch, columns::Vector{SparseRow})
    reduction = extensions.reduction
    added = side_by_side(columns, limit_count(reduction))
    for (slot, k) in zip(extensions.slots, axes(added, 2))
        added[reduction.bounds[slot], k] = 1.0
    end
    reduction.A = [reduction.A[:, 1:(first(extensions.slots) - 1)] added]
    for (slot, column) in zip(extensions.slots, eachcol(added))
        effect = settle!(reduction, Vector(column))
        changed = falses(length(effect))
        for (k, row) in reduction.rows
            value = abs(effect[k]) > NOISE ? effect[k] : 0.0
            changed[k] = row.C[slot] != value
            row.C[slot] = value
        end
        for steps in (extensions.rays, extensions.rules)
            rows = findall(side -> changed[abs(side)], steps.included.sides)
            set_entries!(
                steps.lp,
                slot,
                rows,
                Float64[sign(s) * effect[abs(s)] for s in steps.included.sides[rows]]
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
function extension_bounds!(
    extensions::ExtensionSearch,
    additions::Vector{SparseRow},
    needed::Vector{Int},
)
    reduction = extensions.reduction
    columns = fill(spzeros(limit_count(reduction)), length(extensions.slots))
    for (k, change) in enumerate(additions)
        at = rowvals(change)
        columns[k] = SparseVector(
            length(change),
            at,
            nonzeros(change) .* reduction.scale[at] / reduction.unit,
        )
    end
    heights = map(extensions.ceilings) do ceiling
        return ceiling.radius +
            sum(column -> max(-dot(column, ceiling.weights), 0.0), columns; init = 0.0)
    end
    known = max(minimum(heights; init = Inf), 0.0)
    extensions.lower >= known * (1 - CLOSE) && return min(extensions.lower, known), known

    fill_slots!(extensions, columns)
    search = Search(extensions.rays, extensions.shape)
    raise!(search, extensions.lower)
    until_deadline() do
        isempty(extensions.rules.usages) || raise!(search, best_total!(extensions.rules))
        search.lower >= known * (1 - CLOSE) && return
        for k in first(sortperm(heights), NEAREST_CUTS)
            is_closed(search) || descend!(search, extensions.ceilings[k].direction)
        end
        isempty(heights) && explore!(search)
        sides = priced_sides(
            isempty(extensions.rules.usages) ? Float64[] : step_multipliers(extensions.rules),
        )
        is_closed(search) ||
            remember!(extensions, close_box!(search, sides; steady = length(extensions.slots)))
    end
    upper = upper_radius(search)
    if upper < known * (1 - CLOSE)
        iszero(search.worst.cut.multipliers[setdiff(extensions.optional, needed)]) || return nothing
        remember!(extensions, search.worst)
    else
        upper = known
    end
    return min(search.lower, upper), upper
end
