# Line outage distribution factors: where the flow of a lost line goes.

"Up to 320 MB of factors are kept. The rest are worked out again at each use."
const KEPT_FACTORS = 40_000_000

"If less than this share of a transfer avoids the lost line, dividing by it loses digits."
const LEAST_DETOUR = 1.0e-4

"A factor this small is the rounding of 0."
const LEAST_FACTOR = 1.0e-13

"""
Outage `k` loses the lines at the positions `losses[k]`, and splits nothing. `solver` is the intact
circuit, factorised.
"""
mutable struct OutageFactors
    const circuit::Circuit
    const solver::Any
    const losses::Vector{Vector{Int}}
    const kept::Dict{Int, Matrix{Float64}}
    cells::Int
end

function OutageFactors(circuit::Circuit, losses::Vector{Vector{Int}})
    return OutageFactors(circuit, factorised(circuit), losses, Dict(), 0)
end

"The matrix `M` for which the flows after outage `k` are `flows + M * flows[losses[k]]`."
function factors_after(factors::OutageFactors, k::Int)::Matrix{Float64}
    return get(factors.kept, k) do
        matrix = distribution(factors.circuit, factors.solver, factors.losses[k])
        if factors.cells < KEPT_FACTORS
            factors.cells += length(matrix)
            factors.kept[k] = matrix
        end
        return matrix
    end
end

"A lost line's flow becomes a transfer between its ends, over the lines that are left."
function distribution(circuit::Circuit, solver, lost::Vector{Int})
    intact = transfer(circuit, solver, first(lost))::Vector{Float64}
    detour = 1 - intact[first(lost)]
    if length(lost) == 1 && abs(detour) >= LEAST_DETOUR
        matrix = reshape(intact / detour, :, 1)
    else
        left = without_lines(circuit, lost)
        own_solver = factorised(left)
        matrix = stack(transfer(left, own_solver, line) for line in lost)
    end
    matrix[lost, :] = -I(length(lost))
    return replace!(factor -> abs(factor) < LEAST_FACTOR ? 0.0 : factor, matrix)
end
