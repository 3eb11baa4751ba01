# The best affine rule on a sector of a ball, as a cone program.

"""
The `u` with `norm(u, p) <= 1` and `normals' * u >= -depths`, which stand for the departures
`factor * u`. The constraints are the set's floors, then walls through the origin.
"""
struct Sector
    factor::Sparse
    p::Float64
    normals::Sparse
    depths::Vector{Float64}
end

"The whole of `shape` at `radius`."
function Sector(shape::Shape, radius::Float64)
    reach = radius * last(ends(shape))
    floored = findall(-reach .< shape.floor)
    normals = sparse(shape.factor[floored, :]') * Diagonal(radius ./ reach[floored])
    return Sector(radius * shape.factor, shape.p, normals, -shape.floor[floored] ./ reach[floored])
end

function halves(sector::Sector, wall::Vector{Float64})
    (; factor, p, normals, depths) = sector
    return [Sector(factor, p, [normals sparse(side * wall)], [depths; 0.0]) for side in (1, -1)]
end

"""
Controls `z + gain * u` that serve `share` of a sector on the included sides, and their `usage` on all.
`reliefs` are as in a `Rule`. `pressed` pairs the worst `u` of each priced side with its price,
the dearest first.
"""
struct ConicRule
    share::Float64
    z::Vector{Float64}
    gain::Matrix{Float64}
    reliefs::Dict{Int, Tuple{Vector{Float64}, Float64}}
    usage::Usage
    pressed::Vector{Pair{Vector{Float64}, Float64}}
end

"""
With `a = C * K + share * W * factor` for its row, a side needs the least margin
`norm(a + normals * mu, q) + depths' * mu` over `mu >= 0`, where `q` is dual to `p`.
"""
function cone_program(included::Included, sector::Sector, run::Run)
    reduction, model = included.reduction, new_model(run.conic_solver)
    width, whole = size(sector.factor, 2), isempty(sector.depths)
    cone = norm_cone(sector.p / (sector.p - 1), width + 1)
    share = @variable(model, lower_bound = 0, upper_bound = 1)
    z = new_variables(model, control_count(reduction))
    K = reshape(new_variables(model, length(z) * width), length(z), width)
    margins = Dict{Int, AffExpr}()
    reliefs = Dict{Int, Vector{VariableRef}}()
    rows = Pair{Int, ConstraintRef}[]
    for side in included.sides
        C, W = map(row -> sign(side) * row, reduced_row(reduction, abs(side)))
        exposed = sector.factor' * Vector(W)
        swing() = [add_to_expression!(combination(C, K[:, k]), exposed[k], share) for k in 1:width]
        if is_equality(reduction, abs(side))
            foreach(row -> @constraint(model, row == 0), swing())
            @constraint(model, combination(C, z) == room(reduction, side))
            continue
        end
        # On a whole ball, both sides of a limit need the same margin.
        margin = get!(margins, whole ? abs(side) : side) do
            t, mu = @variable(model), new_variables(model, length(sector.depths), 0.0)
            reliefs[side] = mu
            a = whole ? swing() : swing() + row_expressions(sector.normals, mu)
            @constraint(model, AffExpr[t; a] in cone)
            return t + combination(sparse(sector.depths), mu)
        end
        push!(rows, side => @constraint(model, combination(C, z) + margin <= room(reduction, side)))
    end
    @objective(model, Max, 1.0 * share)
    return (; model, share, z, K, reliefs, rows)
end

"The rule of the cone program, or `nothing` if it finds none."
function conic_rule(included::Included, sector::Sector, run::Run)
    whole, q = isempty(sector.depths), sector.p / (sector.p - 1)
    basis = q == 2 ? felt_basis(included, sector) : I
    factor, normals = sparse(sector.factor * basis), sparse(basis' * sector.normals)
    program = cone_program(included, Sector(factor, sector.p, normals, sector.depths), run)
    attempt!(program.model, run) == :time && throw(OutOfTime())
    has_values(program.model) && has_duals(program.model) || return nothing
    share = value(program.share)::Float64
    1.0e-9 < share < 2 || return nothing

    # An interior point meets nothing exactly, so the rule is repaired and then measured afresh.
    gain = repaired(included, sector.factor, values_of(program.K) * basis' / share)
    swings = swings_of(included, sector.factor, gain)
    swings === nothing && return nothing
    reliefs = Dict{Int, Tuple{Vector{Float64}, Float64}}()
    for (side, variables) in program.reliefs
        mu = max.(values_of(variables), 0.0) / share
        whole || (reliefs[side] = (sector.normals * mu, dot(sector.depths, mu)))
    end
    function relieved(side)
        a = sign(side) * swings[abs(side), :]
        haskey(reliefs, side) || return a, 0.0
        return a + first(reliefs[side]), last(reliefs[side])
    end
    function needed(side)
        a, depth = relieved(side)
        return min(norm(swings[abs(side), :], q), norm(a, q) + depth)
    end
    tops, floors = (Float64[needed(sign * k) for k in axes(swings, 1)] for sign in (1, -1))
    prices = sort!(
        Pair{Int, Float64}[side => -dual(row) for (side, row) in program.rows];
        by = last,
    )
    pressed = [
        steepest(first(relieved(side)), sector.p) => price * needed(side)
        for (side, price) in reverse(last(prices, FIRST_STARTS))
    ]
    usage = Usage((tops - floors) / 2, (tops + floors) / 2)
    return ConicRule(share, values_of(program.z), gain, reliefs, usage, pressed)
end

"An orthonormal basis of the `u` that the sides and walls feel; in the 2-norm, that is enough."
function felt_basis(included::Included, sector::Sector)
    felt = exposure(included.reduction, unique(abs.(included.sides))) * sector.factor
    decomposition = svd([Matrix(felt); Matrix(sector.normals)'])
    rank = count(>(1.0e-10 * first(decomposition.S)), decomposition.S)
    return 0 < rank < size(sector.factor, 2) ? decomposition.V[:, 1:rank] : I
end

equalities_of(included::Included) = filter(
    k -> is_equality(included.reduction, k),
    abs.(included.sides),
)

"The nearest to `gain` that keeps the equalities, if any does."
function repaired(included::Included, factor::Sparse, gain::Matrix{Float64})
    reduction, equalities = included.reduction, equalities_of(included)
    rows = SparseRow[reduced_row(reduction, k).C for k in equalities]
    C = Matrix(side_by_side(rows, control_count(reduction))')
    return gain - pinv(C; rtol = 1.0e-10) * (C * gain + exposure(reduction, equalities) * factor)
end

"How every limit moves with `u` under the rule `gain`; `nothing` if it breaks an equality."
function swings_of(included::Included, factor::Sparse, gain::Matrix{Float64})
    reduction, equalities = included.reduction, equalities_of(included)
    swings = Matrix(reduction.A * gain + reduction.E * factor)
    for column in eachcol(swings)
        column .= settle!(reduction, Vector(column))
    end
    norm(swings[equalities, :], Inf) <= TOLERANCE || return nothing
    swings[equalities, :] .= 0.0
    return swings
end
