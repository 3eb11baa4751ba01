# The index of a box without foresight, as one LP over the whole tree of its vertices.
#
# Between the vertices, an operator mixes the paths by weights that depend only on what has been
# seen. So the box can be served exactly when the tree can.

"""
The longest step along `direction` with its controls, and the multipliers of the limits there. If
there is no longest, the step is infinite.
"""
function tree_step(reduction::Reduction, direction::Vector{Float64}, run::Run)
    (; lower, upper, bounds) = reduction
    model = new_model(run.solver)
    z = new_variables(model, control_count(reduction))
    for (x, k) in zip(z, bounds)
        isfinite(lower[k]) && set_lower_bound(x, lower[k])
        isfinite(upper[k]) && set_upper_bound(x, upper[k])
    end
    @variable(model, radius >= 0)
    limits = setdiff(findall(isfinite.(lower) .| isfinite.(upper)), bounds)
    matrix = [reduction.A sparse(reduction.E * direction)][limits, :]
    rows = ConstraintRef[
        add_constraint(model, build_constraint(error, row, range_set(lower[k], upper[k])))
        for (k, row) in zip(limits, row_expressions(matrix, [z; radius]))
    ]
    @objective(model, Max, 1.0 * radius)
    outcome, multipliers = solve!(model, run), zero(upper)
    outcome == :unbounded && return Inf, Float64[], multipliers
    outcome == :optimal || throw(solver_failure(backend(model)))
    multipliers[limits] = Float64[-dual(row) for row in rows]
    return max(value(radius), 0.0), values_of(z), multipliers
end

"Checked bounds from the whole tree, which is solved again while it passes deferred limits."
function tree_bounds(system::System, shape::Shape, run::Run, zoom::Float64)
    low, high = ends(shape)
    moving = findall(low .< high)
    Tree(system, moving) # One that is too large is refused before anything is solved.
    nominal, z = require_feasible(system, run; zoom)
    still = variable_values(nominal, z, zero(low))
    while true
        tree = Tree(system, moving)
        whole = unrolled(tree)
        # Copies add up to a larger total, which must not loosen the tolerances.
        reduction = Reduction(whole; zoom = zoom * typical_size(whole) / typical_size(system))
        direction = tree_departure(tree, low, high) / reduction.unit
        radius, z, multipliers = tree_step(reduction, direction, run)
        if isinf(radius)
            write!(system, missing_at(system, still, system.nominal; spare = Inf)) && continue
            return Finding(Inf)
        end
        radius * sum(max.(-low, high)) / nominal.unit <= ZERO && (radius = 0.0)
        audit = Audit(reduction, typical_size(system) * row_sizes(whole))
        no_swing = Swing(Usage(zero(whole.upper)), zeros(0, 0), 1.0)
        claim = Claim(audit, z, radius * direction, no_swing)
        write!(system, missing_in(tree, claim)) && continue
        found = upper_finding(tree, audit, multipliers, direction, radius, low, high)
        holds(audit, claim) && return revised(found; lower = radius)
        share = share_that_holds(audit, claim, still[tree.variables.item])
        caveat = "The tree's solution failed its check, so the lower bound is less. $ADVICE"
        return revised(found; lower = share * radius, caveat)
    end
end

"The deferred limits to write because `claim` passes them on some path."
function missing_in(tree::Tree, claim::Claim)
    keys = Int[]
    for leaf in 0:(1 << length(tree.order) - 1)
        x, xi = along(tree.variables, claim.x, leaf), along(tree.parameters, claim.xi, leaf)
        union!(keys, missing_at(tree.system, x, xi))
    end
    return keys
end

"The upper bound that `multipliers` prove, which is `radius` if they pass their check."
function upper_finding(tree::Tree, audit::Audit, multipliers, direction, radius, low, high)
    cut, caveat = inequality(audit, multipliers), nothing
    rate = cut === nothing ? 0.0 : dot(cut.prices, direction)
    if rate <= 0 || radius * (1 + ALLOWANCE) * rate < cut.slack - cut.rounding
        caveat = "The tree's multipliers failed their check, so the upper bound is wider. $ADVICE"
        rate > 0 || return Finding(0.0, caveat)
        radius = (cut.slack + cut.rounding) / rate
    end
    (; system, limits), sizes = tree, abs.(cut.weights) .* audit.units
    binding = findall(>(1.0e-9 * maximum(sizes)), sizes)
    rates, equalities = Dict{Int, Float64}(), Int[]
    for at in binding
        k, weight = limits.item[at], cut.weights[at]
        if is_equality(system, k)
            union!(equalities, k)
        elseif label(system, k).physical[weight > 0 ? :upper : :lower]
            side = weight > 0 ? k : -k
            rates[side] = get(rates, side, 0.0) + abs(weight) / rate
        end
    end
    sides = sort!(sort!(collect(rates); by = first); by = last, rev = true)
    tips = tips_of([(limits.node[at], limits.depth[limits.item[at]]) for at in binding])
    paths = [radius * path_to(tree, node, depth, low, high) for (node, depth) in tips]
    return Finding(0.0, radius, first(paths), sides, equalities, nothing, caveat, paths)
end

"Those of the `(node, depth)`s that are not on the way to another."
function tips_of(nodes::Vector{Tuple{Int, Int}})
    passed = Set((ancestor(node, d), d) for (node, depth) in nodes for d in 0:(depth - 1))
    return sort!(setdiff(nodes, passed))
end
