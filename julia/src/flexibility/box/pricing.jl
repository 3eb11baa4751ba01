# Each parameter's cheapest response, once the limits have prices.

"New costs mean more pivots, so a few parameters share each draw."
const SHUFFLE_EVERY = 4

"The equalities cannot follow a change in some parameter."
struct NoResponse <: Exception end

"""
For each parameter `j`, minimises `weights' * abs.(C * k + W[:, j])` over the response `k`.

The LP holds the limits `rows`, and only the first `movable` controls respond. Its columns are the
positive and negative parts of `k` and of the rows' residuals, each costing the weight of the limit
in `priced`. Moving to the next parameter changes the right-hand side alone.
"""
struct Pricer
    lp::LP
    rows::Vector{Int}
    movable::Int
    controls::Int
    priced::Vector{Int}
    exposures::Sparse
    alike::Vector{Int}
    sides::Vector{Float64}
end

function Pricer(reduction::Reduction, rows::Vector{Int}, parameters, movable::Int, run::Run)
    lp, priced = LP(run), repeat(reduction.bounds[1:movable], 2)
    hint!(lp, "simplex_scale_strategy", 0)
    foreach(_ -> add_column!(lp, 0.0, 0.0, Inf), priced)
    for k in rows
        C = reduced_row(reduction, k).C[1:movable]
        columns, values = [rowvals(C); rowvals(C) .+ movable], [nonzeros(C); -nonzeros(C)]
        for sign in (is_equality(reduction, k) ? () : (1.0, -1.0))
            push!(priced, k)
            push!(columns, add_column!(lp, 0.0, 0.0, Inf))
            push!(values, sign)
        end
        add_row!(lp, columns, values, 0.0; equal = true)
    end
    # Parameters that move these rows alike share one response.
    exposures = exposure(reduction, rows)[:, parameters]
    keys = round.(exposures' * rand(Random.Xoshiro(0), length(rows)); digits = 13)
    order = unique(j -> keys[j], sortperm(keys))
    alike = Int[searchsortedfirst(view(keys, order), key) for key in keys]
    count = control_count(reduction)
    return Pricer(lp, rows, movable, count, priced, exposures[:, order], alike, zeros(length(rows)))
end

"""
The response to each parameter at the weights `firm + soft`. `shuffle` jitters the controls' soft
weights as it goes; otherwise all parameters would lean on the one cheapest control.
"""
function respond!(pricer::Pricer, firm::Vector{Float64}, soft::Vector{Float64}, shuffle)
    lp, movable = pricer.lp, pricer.movable
    firm, soft = firm[pricer.priced], soft[pricer.priced]
    set_costs!(lp, firm + soft)
    responses = map(axes(pricer.exposures, 2)) do k
        if shuffle !== nothing && k % SHUFFLE_EVERY == 1
            jitter = exp.(0.4 .* randn(shuffle, movable))
            set_costs!(lp, firm + soft .* [jitter; jitter; ones(length(soft) - 2movable)])
        end
        return respond!(pricer, add_multiple!(zero(pricer.sides), -1.0, pricer.exposures, k))
    end
    return SparseRow[responses[k] for k in pricer.alike]
end

function respond!(pricer::Pricer, sides::Vector{Float64})
    iszero(sides) && return spzeros(pricer.controls)
    changed = findall(sides .!= pricer.sides)
    set_sides!(pricer.lp, changed, sides[changed])
    pricer.sides .= sides
    !isempty(pricer.lp.columns) && solve!(pricer.lp) == :optimal || throw(NoResponse())
    movable, response = pricer.movable, zeros(pricer.controls)
    parts = primal(pricer.lp, 1:(2movable))
    @views response[1:movable] .= parts[1:movable] .- parts[(movable + 1):end]
    return thinned(response)
end

"Evenly shared responses are dense: 32 MB at this size."
const MOST_SHARED_ENTRIES = 2_000_000

"""
Responses that share each equality among its own controls, in proportion to their range. The
cheapest response leans on a few controls, so mixes of those reach an even spread only slowly.
`nothing` if some equality has no control of its own, or if there are too many.
"""
function shared_responses(reduction::Reduction, parameters::Vector{Int}, movable::Int)
    width = min.(reduction.upper - reduction.lower, 1.0e4)
    equalities, controls = findall(==(0), width), control_count(reduction)
    C = side_by_side(SparseRow[reduced_row(reduction, k).C for k in equalities], controls)
    W = exposure(reduction, equalities)[:, parameters]
    alone = vec(count(!=(0), C; dims = 2)) .== 1
    ranges = width[reduction.bounds] .* alone .* (1:controls .<= movable)
    # A row with two sides, such as a ramp limit, narrows the range of the controls in it.
    for k in findall(reduction.explicit .& (0 .< width .< 1.0e4))
        row = reduced_row(reduction, k).C
        for (i, value) in zip(rowvals(row), nonzeros(row))
            ranges[i] = min(ranges[i], width[k] / abs(value) / nnz(row))
        end
    end
    totals = abs.(C)' * ranges
    all(e -> totals[e] > 0, rowvals(W)) || return nothing
    sum(e -> length(nzrange(C, e)), rowvals(W); init = 0) <= MOST_SHARED_ENTRIES || return nothing
    moves = -(Diagonal(ranges) * sign.(C) * Diagonal(1 ./ replace(totals, 0.0 => 1.0))) * W
    dropzeros!(moves)
    return SparseRow[moves[:, j] for j in eachindex(parameters)]
end
