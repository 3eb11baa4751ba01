# Ellipsoids and norm balls: the same descent, and the affine rule as a cone program.

const BALL_STARTS = 200

function close_ball!(search::Search)
    is_trivial!(search) && return
    if search.shape.p == 1
        # The set is the hull of its axes' ends, so their rays are the whole answer.
        scan_axes!(search, Returns(false))
        return raise!(search, search.worst.radius)
    end
    watch = Watch(search.reduction)
    while !is_closed(search)
        radius = search.worst.radius
        try_ball!(share -> raise!(search, share * radius), search, watch, radius)
        search.worst.radius < radius * (1 - CLOSE) || break
    end
    return
end

"""
Find the affine rule that serves the greatest share of the set at `radius`. Each share that holds
on every limit goes to `proved`. A share below 1 points to worse directions, which are followed.
"""
function try_ball!(proved, search::Search, watch::Watch, radius::Float64)
    reduction, run = search.reduction, search.run
    shape = search.shape
    sized = Shape(shape.factor * radius, shape.shift, shape.p, shape.squared, shape.floor)
    explicit = every_side(findall(reduction.explicit))
    sides = [explicit; search.rays.watch.sides; priced_sides(search.worst.cut.multipliers)]
    while true
        admit!(watch, sides)
        rule = conic_rule(watch, sized, run)
        rule === nothing && return scan_axes!(search, () -> is_zero(search))
        share = largest_multiple(reduction, rule.load, watch.sides, run)
        proved(share)
        share >= 1 - CLOSE && return
        for gradient in rule.pressed
            descend!(search, shape.factor * steepest(gradient, shape.p))
        end
        search.worst.radius < radius * (1 - CLOSE) && return
        used = add_load!(Load(control_effect(reduction, rule.z)), rule.share, rule.load)
        sides = broken(watch, used)
        isempty(sides) && return
    end
end

"""
The cone program for the controls `z + K * u` on the watched sides. With `a = C * K + share * W * F`
for its row, a side needs the margin `norm(a, q)`; above a floor, it needs only the least
`norm(a + F' * mu, q) - floor' * mu` over `mu >= 0`.
"""
function conic_rule(watch::Watch, shape::Shape, run::Run)
    reduction, q = watch.reduction, dual_power(shape)
    low, _ = ends(shape)
    floored = findall(low .< shape.floor)
    basis = isempty(floored) && q == 2 ? felt_basis(watch, shape.factor) : I
    F = sparse(shape.factor * basis)
    relief = sparse(F[floored, :]') * Diagonal(-1 ./ low[floored])
    depth = shape.floor[floored] ./ low[floored]

    model = new_model(run.conic_solver)
    @variable(model, 0 <= share <= 1)
    @variable(model, z[1:control_count(reduction)])
    @variable(model, K[eachindex(z), axes(F, 2)])
    margins, reliefs, rows = Dict{Int, AffExpr}(),
        Dict{Int, Vector{VariableRef}}(),
        Dict{Int, Any}()
    for side in watch.sides
        C, W = reduced_row(reduction, abs(side))
        combined(x) = sum(sign(side) * c * x[i] for (i, c) in zip(findnz(C)...); init = zero(
            AffExpr,
        ))
        exposed = sign(side) * (F' * Vector(W))
        swing() = [combined(view(K, :, k)) + exposed[k] * share for k in axes(F, 2)]
        if is_equality(reduction, abs(side))
            @constraint(model, swing() .== 0)
            @constraint(model, combined(z) == room(reduction, side))
            continue
        end
        margin = get!(margins, isempty(floored) ? abs(side) : side) do
            mu = reliefs[side] = @variable(model, [eachindex(floored)], lower_bound = 0)
            t = @variable(model)
            @constraint(
                model,
                [t; swing() + row_expressions(relief, mu)] in norm_cone(q, size(F, 2) + 1),
            )
            return t + sum(depth .* mu; init = zero(AffExpr))
        end
        rows[side] = @constraint(model, combined(z) + margin <= room(reduction, side))
    end
    @objective(model, Max, share)
    outcome = attempt!(model, run)
    outcome == :time && throw(OutOfTime())
    has_values(model) && 1.0e-9 < value(share) < 2 || return nothing

    # An interior point meets nothing exactly, so the rule is repaired and then measured afresh.
    gain = Float64[value(k) for k in K] * basis' / value(share)
    swings = swings_of(watch, shape.factor, gain)
    swings === nothing && return nothing
    function needed(side)
        a = sign(side) * swings[abs(side), :]
        haskey(reliefs, side) || return norm(a, q)
        mu = max.(value.(reliefs[side]), 0.0) / value(share)
        return min(norm(a, q), norm(a + relief * mu, q) + dot(depth, mu))
    end
    tops, floors = needed.(axes(swings, 1)), needed.(-axes(swings, 1))
    priced = has_duals(model) ?
        sort!(collect(keys(rows)); by = side -> (dual(rows[side]), side)) :
        Int[]
    return (
        share = value(share),
        z = Float64[value(x) for x in z],
        load = Load((tops - floors) / 2, (tops + floors) / 2),
        pressed = [sign(side) * swings[abs(side), :] for side in first(priced, FIRST_STARTS)],
    )
end

"An orthonormal basis of the `u` that the watched sides feel. In the 2-norm a rule needs no more."
function felt_basis(watch::Watch, factor::Sparse)
    decomposition = svd(Matrix(exposure(watch.reduction, unique(abs.(watch.sides))) * factor))
    rank = count(>(1.0e-10 * first(decomposition.S)), decomposition.S)
    return 2rank < size(factor, 2) ? decomposition.V[:, 1:rank] : I
end

"""
How every limit moves with `u` under the rule `gain`, once the equalities are made to hold;
`nothing` if they cannot be.
"""
function swings_of(watch::Watch, factor::Sparse, gain::Matrix{Float64})
    reduction = watch.reduction
    equalities = filter(k -> is_equality(reduction, k), abs.(watch.sides))
    rows = SparseRow[reduced_row(reduction, k).C for k in equalities]
    C = Matrix(side_by_side(rows, control_count(reduction))')
    gain -= pinv(C; rtol = 1.0e-10) * (C * gain + exposure(reduction, equalities) * factor)
    swings = Matrix(reduction.A * gain + reduction.E * factor)
    for column in eachcol(swings)
        column .= settle!(reduction, Vector(column))
    end
    norm(swings[equalities, :], Inf) <= TOLERANCE || return nothing
    swings[equalities, :] .= 0.0
    return swings
end
