# A system with its states eliminated, whose rows are worked out only when they matter.

"How far a limit may be passed, in multiples of `unit`: 20 times the LPs' tolerance."
const TOLERANCE = 2.0e-8

"A transfer factor this small is rounding. HiGHS would drop it too."
const NOISE = 1.0e-12

const SparseRow = SparseVector{Float64, Int}

"""
The limits `lower <= C * z + W * d <= upper` on the *controls* `z`, where `d` is the parameters'
departure from nominal. On a grid, the rows of `C` and `W` for lines are transfer factors. Most
never bind, so they come from one sparse factorisation on request.

Limits keep the system's numbers, and `bounds[i]` is the one on control `i`. Each is the system's
own times `scale`. Limits, `z` and `d` are all in multiples of `unit`, so that tolerances mean the
same in MW as in kW. An `explicit` limit involves no state. `controls` are the system's variables
that `z` stands for, and `fixed` has the values of those that cannot move.
"""
mutable struct Reduction
    const system::System
    A::Sparse
    const E::Sparse
    const S::Sparse
    const factors::Union{Nothing, SparseArrays.UMFPACK.UmfpackLU{Float64, Int}}
    const lower::Vector{Float64}
    const upper::Vector{Float64}
    const bounds::Vector{Int}
    const controls::Vector{Int}
    const fixed::Vector{Float64}
    const explicit::BitVector
    const scale::Vector{Float64}
    const unit::Float64
    const rows::Dict{Int, @NamedTuple{C::SparseRow, W::SparseRow}}
    const buffers::NTuple{2, Vector{Float64}}
end

limit_count(reduction::Reduction) = length(reduction.upper)
control_count(reduction::Reduction) = length(reduction.bounds)
parameter_count(reduction::Reduction) = size(reduction.E, 2)

"`zoom` makes the unit smaller, and so every tolerance tighter."
function Reduction(system::System; zoom::Float64 = 1.0)
    adapts = system.lower[system.bounds] .< system.upper[system.bounds]
    fixed = ifelse.(adapts, 0.0, system.upper[system.bounds])
    adapts[system.states] .= false
    fixed[system.states] .= 0.0
    explicit = trues(length(system.upper))
    explicit[rowvals(system.A[:, system.states])] .= false
    scale = Diagonal(ifelse.(explicit, 1 ./ row_sizes(system), 1.0))
    S = scale * system.A[:, system.states]
    reduction = Reduction(
        system,
        scale * system.A[:, adapts],
        scale * system.E,
        S,
        factorise_states(S[system.equations, :]),
        copy(system.lower),
        copy(system.upper),
        system.bounds[adapts],
        findall(adapts),
        fixed,
        explicit,
        scale.diag,
        typical_size(system) / zoom,
        Dict(),
        (zeros(size(S, 2)), zeros(size(S, 2))),
    )
    base = system.A * fixed + system.E * system.nominal
    base[system.equations] -= system.upper[system.equations]
    settle!(reduction, lmul!(scale, base))
    for (side, absent) in ((reduction.lower, -Inf), (reduction.upper, Inf))
        side .= (side .* reduction.scale .- base) ./ reduction.unit
        side[system.equations] .= absent
    end
    # A fixed variable is part of the base, so its bounds say nothing more.
    spent = filter(k -> explicit[k], system.bounds[.!adapts])
    reduction.lower[spent] .= -Inf
    reduction.upper[spent] .= Inf
    return reduction
end

function factorise_states(square::Sparse)
    isempty(square) && return nothing
    factors = lu(square; check = false)
    issuccess(factors) ||
        refuse(
            "The state equations are singular, so flows are not determined. On a grid, look for " *
                "parallel or looped lines whose reactances cancel.",
        )
    return factors
end

"The largest coefficient of each limit, or 1 if it has none."
function row_sizes(system::System)
    largest = zeros(length(system.upper))
    for matrix in (system.A, system.E), (row, value) in zip(rowvals(matrix), nonzeros(matrix))
        largest[row] = max(largest[row], abs(value))
    end
    return replace!(largest, 0.0 => 1.0)
end

middle(values) = isempty(values) ? 1.0 : partialsort(values, cld(length(values), 2))

"A power of two that brings the parameters' total to about a thousand."
function typical_size(system::System)
    total = norm(system.nominal, 1)
    if total == 0
        total = middle(filter(side -> 0 < side < Inf, abs.([system.lower; system.upper])))
    end
    return exp2(round(log2(total / 1000)))
end

"Let the states answer `change`, which holds a change in every limit."
function settle!(reduction::Reduction, change::Vector{Float64})
    factors, (residual, states) = reduction.factors, reduction.buffers
    factors === nothing && return change
    residual .= view(change, reduction.system.equations)
    return mul!(change, reduction.S, ldiv!(states, factors, residual), -1.0, 1.0)
end

"Move the states in `x` so that their equations hold, when `rest` is added to every limit."
function solve_states!(x::Vector{Float64}, reduction::Reduction, rest::Vector{Float64})
    (; system, factors) = reduction
    factors === nothing && return x
    view(x, system.states) .-= factors \ mul!(copy(rest), system.A, x, 1.0, 1.0)[system.equations]
    return x
end

"All the system's variables in their own units, at the controls `z` and the departure `d`."
function variable_values(reduction::Reduction, z::Vector{Float64}, d::Vector{Float64})
    system, x = reduction.system, copy(reduction.fixed)
    x[reduction.controls] = z * reduction.unit
    rest = system.E * parameter_values(reduction, d)
    rest[system.equations] -= system.upper[system.equations]
    # The second pass removes the rounding of the first.
    return solve_states!(solve_states!(x, reduction, rest), reduction, rest)
end

"The uncertain variables in their own units, at the departure `d`."
parameter_values(reduction::Reduction, d::Vector{Float64}) = reduction.system.nominal +
    d * reduction.unit

"The deferred limits to write because of the solution `z` at the departure `d`."
function missing_at(reduction::Reduction, z::Vector{Float64}, d::Vector{Float64}; spare = 0.0)
    reduction.system.deferred === nothing && return Int[]
    return missing_at(
        reduction.system,
        variable_values(reduction, z, d),
        parameter_values(reduction, d);
        spare,
    )
end

"Add multiples of the state equations to `weights` on the limits, so that the states drop out."
function complete!(reduction::Reduction, weights::Vector{Float64})
    factors, (residual, multiples) = reduction.factors, reduction.buffers
    factors === nothing && return weights
    ldiv!(multiples, factors', mul!(residual, reduction.S', weights))
    view(weights, reduction.system.equations) .-= multiples
    return weights
end

"`C * z` on every limit."
control_effect(reduction::Reduction, z) = settle!(reduction, reduction.A * z)

"`W * d` on every limit."
parameter_effect(reduction::Reduction, d) = settle!(reduction, reduction.E * d)

function add_multiple!(total::Vector{Float64}, weight::Float64, matrix::Sparse, column::Int)
    for k in nzrange(matrix, column)
        total[rowvals(matrix)[k]] += weight * nonzeros(matrix)[k]
    end
    return total
end

"The change in every limit when parameter `j` rises by 1 and the controls move by `response`."
function swing!(change::Vector{Float64}, reduction::Reduction, j::Int, response::SparseRow)
    add_multiple!(fill!(change, 0.0), 1.0, reduction.E, j)
    for (control, move) in zip(rowvals(response), nonzeros(response))
        add_multiple!(change, move, reduction.A, control)
    end
    return settle!(reduction, change)
end

"`W' * multipliers`: what a unit of each parameter costs those limits."
function prices_of(reduction::Reduction, multipliers::Vector{Float64})
    return reduction.E' * complete!(reduction, copy(multipliers))
end

"Row `k` of `C` and of `W`."
function reduced_row(reduction::Reduction, k::Int)
    return get!(reduction.rows, k) do
        weights = zeros(limit_count(reduction))
        weights[k] = 1.0
        reduction.explicit[k] || complete!(reduction, weights)
        (C = thinned(reduction.A' * weights), W = thinned(reduction.E' * weights))
    end
end

function thinned(values::Vector{Float64})
    kept = findall(value -> abs(value) > NOISE, values)
    return SparseVector(length(values), kept, values[kept])
end

"Sparse vectors of length `height` as the columns of a matrix."
function side_by_side(vectors::Vector{SparseRow}, height::Int)
    starts = cumsum([1; Int[nnz(vector) for vector in vectors]])
    rows = reduce(append!, (rowvals(vector) for vector in vectors); init = Int[])
    values = reduce(append!, (nonzeros(vector) for vector in vectors); init = Float64[])
    return Sparse(height, length(vectors), starts, rows, values)
end

"The rows of `W` for these `limits`."
function exposure(reduction::Reduction, limits)
    rows = SparseRow[reduced_row(reduction, k).W for k in limits]
    return sparse(side_by_side(rows, parameter_count(reduction))')
end
