# The best affine rule that can be mixed from the responses found so far.

"A response for each parameter of a block, and the margin that they need together."
struct Column
    block::Int
    responses::Vector{SparseRow}
    margin::Vector{Float64}
end

"""
Maximises alpha. Each block of parameters mixes its own columns, with weights that sum to alpha.
A mix of responses needs at most the mix of their margins.
"""
mutable struct RestrictedMaster <: LazyLP
    const lp::LP
    const included::Included
    const box::SubBox
    const blocks::Vector{Vector{Int}}
    const columns::Vector{Column}
    alpha::Float64
    duals::Vector{Float64}
    fresh_columns::Bool
end

const PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1

function RestrictedMaster(reduction::Reduction, box::SubBox, blocks, sides, run::Run)
    lp = controls_lp(reduction, run)
    alpha = add_column!(lp, -REWARD, 0.0, 1.0)
    foreach(_ -> add_row!(lp, [alpha], [-1.0], 0.0; equal = true), blocks)
    restricted = RestrictedMaster(
        lp,
        Included(reduction),
        box,
        blocks,
        Column[],
        0.0,
        Float64[],
        false,
    )
    include!(restricted, sides)
    return restricted
end

alpha_column(restricted::RestrictedMaster) = control_count(restricted.included.reduction) + 1

function own_entries(restricted::RestrictedMaster, side::Int)
    margins = Float64[column.margin[abs(side)] for column in restricted.columns]
    pushfirst!(margins, sign(side) * restricted.box.drift[abs(side)])
    return alpha_column(restricted):length(restricted.lp.columns), margins
end

"""
Take in the blocks of `responses` that would raise alpha, and return the most by which they could:
if they are the cheapest at the last duals, no affine rule beats `alpha / (1 - that)`.
"""
function offer!(restricted::RestrictedMaster, responses::Vector{SparseRow})
    lp, limits = restricted.lp, abs.(restricted.included.sides)
    solved, total = length(restricted.duals) == length(lp.rows), 0.0
    side_rows = length(restricted.blocks) .+ eachindex(limits)
    for (block, members) in enumerate(restricted.blocks)
        chosen = responses[members]
        margin = margin_of(restricted.included.reduction, restricted.box, members, chosen, lp.run)
        used = findall(k -> margin[k] > NOISE, limits)
        rows, values = [block; side_rows[used]], [1.0; margin[limits[used]]]
        saving = solved ? -dot(view(restricted.duals, rows), values) / REWARD : 1.0
        saving > 1.0e-11 || continue
        total += saving
        push!(restricted.columns, Column(block, chosen, margin))
        set_entries!(lp, add_column!(lp, 0.0, 0.0, Inf), rows, values)
    end
    restricted.fresh_columns = solved
    return total
end

"The best mix up to `cap`. It holds on the included sides, and maybe not on others."
function best_rule!(restricted::RestrictedMaster, cap::Float64)
    lp, box, at = restricted.lp, restricted.box, alpha_column(restricted)
    set_range!(lp, at, 0.0, cap)
    hint!(lp, "simplex_strategy", restricted.fresh_columns ? PRIMAL_SIMPLEX : DUAL_SIMPLEX)
    restricted.fresh_columns = false
    solve!(lp) == :optimal || throw(solver_failure(lp.backend))
    values, restricted.duals = primal(lp), row_multipliers(lp)
    restricted.alpha = max(values[at], 0.0)

    weights, totals = max.(values[(at + 1):end], 0.0) .+ 1.0e-300, zeros(length(restricted.blocks))
    for (column, weight) in zip(restricted.columns, weights)
        totals[column.block] += weight
    end
    responses = fill(spzeros(at - 1), length(box.free))
    for (column, weight) in zip(restricted.columns, weights)
        share = weight / totals[column.block]
        share > 1.0e-14 || continue
        for (k, response) in zip(restricted.blocks[column.block], column.responses)
            responses[k] += share * response
        end
    end
    margin = margin_of(restricted.included.reduction, box, eachindex(responses), responses, lp.run)
    return AffineRule(
        restricted.alpha,
        box,
        values[1:(at - 1)],
        responses,
        Usage(box.drift, margin),
    )
end

"The omitted sides that `rule` passes."
function violated_by(restricted::RestrictedMaster, rule::AffineRule)
    used = Usage(control_effect(restricted.included.reduction, rule.z))
    return violated(restricted.included, add_usage!(used, rule.alpha, rule.usage))
end

side_duals(restricted::RestrictedMaster) = restricted.duals[(length(restricted.blocks) + 1):end] /
    REWARD

signed_multipliers(restricted::RestrictedMaster) = limit_multipliers(
    restricted.included,
    side_duals(restricted),
)

"What a unit of margin on each limit costs, at the last duals."
function margin_costs(restricted::RestrictedMaster)
    reduction = restricted.included.reduction
    costs = zeros(limit_count(reduction))
    for (side, dual) in zip(restricted.included.sides, side_duals(restricted))
        is_equality(reduction, abs(side)) || (costs[abs(side)] += abs(dual))
    end
    return costs
end
