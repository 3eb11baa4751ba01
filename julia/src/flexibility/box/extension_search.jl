# The box's index for many small extensions of one system, each building on the last.
#
# Two things carry over. The multipliers of a worst vertex bound the index of *every* extension,
# and so say where to start. A rule that holds the new controls still is a rule for every
# extension, and a mix of such rules, found by one small LP, proves most of them.

"The stored rules and their swings then take at most 160 MB."
const POOL_CELLS = 20_000_000

"The lowest few ceilings are the likeliest starts, and the rule search finds any that they miss."
const NEAREST_CUTS = 3

"""
With the new controls at 0 the index is at most `radius`, by a cut that has passed its check.
`weights` price what they add to the system's limits.
"""
struct Ceiling
    radius::Float64
    weights::Vector{Float64}
    direction::Vector{Float64}
end

"""
The last controls of `reduction` are `slots`, which run from 0 to 1 and take one set of columns
after another. The `optional` limits belong to some extensions only. They are always imposed, which
keeps lower bounds valid; an upper bound that rests on one that does not belong is not.

`z` solves the nominal point, and `lower` has passed its check, with the slots at 0. `swings` are
those of `rules` on the unreduced system. `missing` are deferred limits that call for a new start.
"""
mutable struct ExtensionSearch
    const reduction::Reduction
    const audit::Audit
    const z::Vector{Float64}
    const shape::Shape
    const slots::UnitRange{Int}
    const optional::Vector{Int}
    const rays::StepLP
    const rules::StepLP
    const swings::Vector{Swing}
    const ceilings::Vector{Ceiling}
    const missing::Vector{Int}
    lower::Float64
end

"The last `slot_count` variables of `system` become the slots."
function ExtensionSearch(system::System, shape::Shape, slot_count::Int, optional, run::Run)
    set_slots!(system, fill(spzeros(length(system.upper)), slot_count))
    while true
        reduction, z = require_feasible(system, run)
        slots = (control_count(reduction) - slot_count + 1):control_count(reduction)
        system.upper[reduction.bounds[slots]] .= reduction.unit
        reduction.upper[reduction.bounds[slots]] .= 1.0
        z[slots] .= 0.0
        reduction.explicit[optional] .= false # So they are included only once they are violated.
        rays, rules = StepLP(reduction, run), StepLP(reduction, run)
        search, audit = Search(rays, shape / reduction.unit), Audit(reduction)
        rule = until_deadline(() -> lacks_limits!(search) ? nothing : close!(search))
        check!(search, z, audit)
        write!(system, search.missing) && continue
        lower = lower_radius(search)
        extensions = ExtensionSearch(
            reduction,
            audit,
            z,
            search.shape,
            slots,
            optional,
            rays,
            rules,
            [],
            [],
            [],
            lower,
        )
        remember!(extensions, rule)
        remember!(extensions, search.worst)
        return extensions
    end
end

"A new start, with the deferred limits that were missing."
function renewed(extensions::ExtensionSearch)
    (; reduction, shape, slots, optional, rays) = extensions
    write!(reduction.system, setdiff(extensions.missing, reduction.system.deferred.written))
    return ExtensionSearch(
        reduction.system,
        shape / inv(reduction.unit),
        length(slots),
        optional,
        rays.lp.run,
    )
end

function pool_size(extensions::ExtensionSearch)
    signals = isempty(extensions.swings) ? 0 : length(first(extensions.swings).signals)
    return max(POOL_CELLS ÷ (4limit_count(extensions.reduction) + signals), 10)
end

remember!(::ExtensionSearch, ::Nothing) = nothing

function remember!(extensions::ExtensionSearch, rule::AffineRule)
    still = all(k -> rule.usage.margin[k] == 0, extensions.reduction.bounds[extensions.slots])
    still && length(extensions.swings) < pool_size(extensions) || return
    push!(extensions.swings, Swing(extensions.audit, Rule(rule)))
    set_usage!(extensions.rules, length(extensions.swings), rule.usage)
    return
end

function remember!(extensions::ExtensionSearch, contact::Contact)
    (; reduction, ceilings), y = extensions, contact.cut.multipliers
    isfinite(contact.radius) && iszero(y[extensions.optional]) || return
    found = inequality(extensions.audit, y)
    found === nothing && return
    rate = dot(found.prices, contact.direction)
    rate > 0 || return
    relief = reduction.unit *
        sum(k -> max(found.weights[k], 0.0), reduction.bounds[extensions.slots])
    push!(ceilings, Ceiling((found.slack - relief) / rate, found.weights / rate, contact.direction))
    length(ceilings) > pool_size(extensions) && deleteat!(ceilings, 2)
    return
end

"Make `columns` those of the system's last variables, beside their own bounds."
function set_slots!(system::System, columns::Vector{SparseRow})
    added = side_by_side(columns, length(system.upper))
    for (slot, k) in enumerate(last(system.bounds, length(columns)))
        added[k, slot] = 1.0
    end
    system.A = [system.A[:, 1:(end - length(columns))] added]
    return added
end

"Put `additions` in the slots: in the system, its reduction, and the two LPs that outlive them."
function fill_slots!(extensions::ExtensionSearch, additions::Vector{SparseRow})
    reduction = extensions.reduction
    columns = fill(spzeros(limit_count(reduction)), length(extensions.slots))
    columns[eachindex(additions)] = additions / reduction.unit
    added = Diagonal(reduction.scale) * set_slots!(reduction.system, columns)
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

"The lower bound by the best mix of the stored rules, if that passes its check, and its sides."
function mixed_bound!(extensions::ExtensionSearch)
    (; audit, rules, swings) = extensions
    isempty(swings) && return 0.0, Int[]
    step = best_step!(rules)
    isinf(step.total) && return 0.0, Int[]
    claim = Claim(
        audit,
        step.z,
        step.total * extensions.shape.shift,
        weighted(swings, step.weights),
    )
    union!(extensions.missing, missing_from(audit, claim))
    is_sound = isempty(extensions.missing) && holds(audit, claim)
    return is_sound ? step.total : 0.0, priced_sides(step_multipliers(rules))
end

"""
Checked bounds on the radius when each of `additions`, a change in the system's limits, may be made
in any share from 0 to 1. `needed` are the optional limits that come with them. Returns `nothing`
if the answer rests on another optional limit, fails its check, or shows limits to be `missing`.
"""
function extension_bounds!(
    extensions::ExtensionSearch,
    additions::Vector{SparseRow},
    needed::Vector{Int},
)
    heights = map(extensions.ceilings) do ceiling
        return ceiling.radius +
            sum(change -> max(-dot(change, ceiling.weights), 0.0), additions; init = 0.0)
    end
    known = max(minimum(heights; init = Inf), 0.0)
    extensions.lower >= known * (1 - CLOSE) && return min(extensions.lower, known), known

    fill_slots!(extensions, additions)
    mixed, sides = something(until_deadline(() -> mixed_bound!(extensions)), (0.0, Int[]))
    isempty(extensions.missing) || return nothing
    lower = max(extensions.lower, mixed)
    lower >= known * (1 - CLOSE) && return min(lower, known), known

    search = Search(extensions.rays, extensions.shape)
    raise!(search, lower, Rule[])
    rule = until_deadline() do
        for k in first(sortperm(heights), NEAREST_CUTS)
            is_closed(search) || descend!(search, extensions.ceilings[k].direction)
        end
        isempty(heights) && explore!(search)
        return is_closed(search) ?
            nothing :
            close_box!(search, sides; steady = length(extensions.slots))
    end
    fault = check!(search, extensions.z, extensions.audit)
    isempty(union!(extensions.missing, search.missing)) || return nothing
    lower, upper = max(lower, search.lower), upper_radius(search)
    fault !== nothing && status_of(lower, min(upper, known)) == :bounded && return nothing
    remember!(extensions, rule)
    upper < known * (1 - CLOSE) || return min(lower, known), known
    iszero(search.worst.cut.multipliers[setdiff(extensions.optional, needed)]) || return nothing
    remember!(extensions, search.worst)
    return min(lower, upper), upper
end
