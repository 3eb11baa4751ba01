# The best affine rule that can be mixed from the responses found so far.

"The box `[low, high]` at radius 1, or a face of it, on which only the `free` parameters move."
struct Face
    low::Vector{Float64}
    high::Vector{Float64}
    free::Vector{Int}
    half::Vector{Float64}
    drift::Vector{Float64}
end

function Face(reduction::Reduction, low::Vector{Float64}, high::Vector{Float64})
    free = findall(low .< high)
    return Face(
        low,
        high,
        free,
        (high - low)[free] / 2,
        parameter_effect(reduction, (low + high) / 2),
    )
end

"The two faces on which parameter `j` is at one of its ends."
function split_face(reduction::Reduction, face::Face, j::Int)
    pinned = eachindex(face.low) .== j
    return (
        Face(reduction, face.low, ifelse.(pinned, face.low, face.high)),
        Face(reduction, ifelse.(pinned, face.high, face.low), face.high),
    )
end

"The margin that every limit needs at radius 1 when the free parameters `members` swing."
function margin_of(reduction::Reduction, face::Face, members, responses, run::Run)
    margin, change = zeros(limit_count(reduction)), zeros(limit_count(reduction))
    for (k, response) in zip(members, responses)
        remaining(run)
        margin .+= face.half[k] .* abs.(swing!(change, reduction, face.free[k], response))
    end
    return margin .*= (reduction.lower .!= reduction.upper) .& (margin .> 10NOISE)
end

"Controls that start at `z` and make a response to each free parameter serve `face` at `alpha`."
struct Rule
    alpha::Float64
    face::Face
    z::Vector{Float64}
    responses::Vector{SparseRow}
    load::Load
end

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
mutable struct Master <: WatchedLP
    const lp::LP
    const watch::Watch
    const face::Face
    const blocks::Vector{Vector{Int}}
    const columns::Vector{Column}
    alpha::Float64
    duals::Vector{Float64}
    fresh_columns::Bool
end

const PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1

function Master(reduction::Reduction, face::Face, blocks, sides, run::Run)
    lp = controls_lp(reduction, run)
    alpha = add_column!(lp, -REWARD, 0.0, 1.0)
    foreach(_ -> add_row!(lp, [alpha], [-1.0], 0.0; equal = true), blocks)
    master = Master(lp, Watch(reduction), face, blocks, Column[], 0.0, Float64[], false)
    watch!(master, sides)
    return master
end

alpha_column(master::Master) = control_count(master.watch.reduction) + 1

function own_entries(master::Master, side::Int)
    margins = Float64[column.margin[abs(side)] for column in master.columns]
    pushfirst!(margins, sign(side) * master.face.drift[abs(side)])
    return alpha_column(master):length(master.lp.columns), margins
end

"""
Take in the blocks of `responses` that would raise alpha, and return the most by which they could:
if they are the cheapest at the last duals, no affine rule beats `alpha / (1 - that)`.
"""
function offer!(master::Master, responses::Vector{SparseRow})
    lp, limits = master.lp, abs.(master.watch.sides)
    solved, total = length(master.duals) == length(lp.rows), 0.0
    side_rows = length(master.blocks) .+ eachindex(limits)
    for (block, members) in enumerate(master.blocks)
        chosen = responses[members]
        margin = margin_of(master.watch.reduction, master.face, members, chosen, lp.run)
        used = findall(k -> margin[k] > NOISE, limits)
        rows, values = [block; side_rows[used]], [1.0; margin[limits[used]]]
        saving = solved ? -dot(view(master.duals, rows), values) / REWARD : 1.0
        saving > 1.0e-11 || continue
        total += saving
        push!(master.columns, Column(block, chosen, margin))
        set_entries!(lp, add_column!(lp, 0.0, 0.0, Inf), rows, values)
    end
    master.fresh_columns = solved
    return total
end

"The best mix up to `cap`. It holds on the watched sides, and maybe not on others."
function best_rule!(master::Master, cap::Float64)
    lp, face, at = master.lp, master.face, alpha_column(master)
    set_range!(lp, at, 0.0, cap)
    hint!(lp, "simplex_strategy", master.fresh_columns ? PRIMAL_SIMPLEX : DUAL_SIMPLEX)
    master.fresh_columns = false
    solve!(lp) == :optimal || throw(solver_failure(lp.backend))
    values, master.duals = primal(lp), row_multipliers(lp)
    master.alpha = max(values[at], 0.0)

    weights, totals = max.(values[(at + 1):end], 0.0) .+ 1.0e-300, zeros(length(master.blocks))
    for (column, weight) in zip(master.columns, weights)
        totals[column.block] += weight
    end
    responses = fill(spzeros(at - 1), length(face.free))
    for (column, weight) in zip(master.columns, weights)
        share = weight / totals[column.block]
        share > 1.0e-14 || continue
        for (k, response) in zip(master.blocks[column.block], column.responses)
            responses[k] += share * response
        end
    end
    margin = margin_of(master.watch.reduction, face, eachindex(responses), responses, lp.run)
    return Rule(master.alpha, face, values[1:(at - 1)], responses, Load(face.drift, margin))
end

"The unwatched sides that `rule` passes."
function breaks(master::Master, rule::Rule)
    used = Load(control_effect(master.watch.reduction, rule.z))
    return broken(master.watch, add_load!(used, rule.alpha, rule.load))
end

side_duals(master::Master) = master.duals[(length(master.blocks) + 1):end] / REWARD

signed_multipliers(master::Master) = limit_multipliers(master.watch, side_duals(master))

"What a unit of margin on each limit costs, at the last duals."
function margin_costs(master::Master)
    reduction = master.watch.reduction
    costs = zeros(limit_count(reduction))
    for (side, dual) in zip(master.watch.sides, side_duals(master))
        is_equality(reduction, abs(side)) || (costs[abs(side)] += abs(dual))
    end
    return costs
end
