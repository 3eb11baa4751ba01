# Nominal points in the middle of the feasible set.

"Only a guard against looping. Each floor that is reached or left takes steps of its own."
const NEWTON_STEPS = 2000

"""
    centre(model, kind = :analytic; moving = true, nonnegative = false, solver) -> Vector{Float64}

The `:feasible` centre, where [`psi`](@ref) is least, or the `:analytic` one, where the sum of the
logarithms of all slacks is greatest. Only the uncertain variables marked in `moving` leave nominal.
With `nonnegative` they stay at 0 or more, as plain bounds that are no part of either objective.
Of several centres, the nearest to nominal in the 1-norm is given. To use the centre as the nominal
point, pass it to [`set_uncertain`](@ref).

```jldoctest
julia> model = Model(); @variable(model, 2 <= demand <= 10); set_uncertain(demand, 4);

julia> centre(model, :feasible) ≈ centre(model, :analytic) ≈ [6]
true
```
"""
function centre(
    model::Model,
    kind::Symbol = :analytic;
    moving = true,
    nonnegative::Bool = false,
    options...,
)
    choice(kind, "centre", (:feasible, :analytic))
    system = uncertain_system(model)
    moves = per_parameter(moving, "moving", length(system.nominal)) .!= 0
    kind == :analytic &&
        system.deferred !== nothing &&
        refuse(
            "The analytic centre takes no outages, since it weighs every one of their limits. " *
                "Ask for the feasible centre, or leave the outages out.",
        )
    return with_run(run -> find_centre(system, kind, moves, nonnegative, run); options...)
end

function find_centre(system::System, kind::Symbol, moves::BitVector, nonnegative::Bool, run::Run)
    unit, point, count = typical_size(system), copy(system.nominal), size(system.A, 2)
    while true
        offset = system.E * (system.nominal .* .!moves) / unit
        matrix = [system.A system.E[:, moves]]
        form = standard_form(matrix, offset, system.lower / unit, system.upper / unit)
        parameters = collect((count + 1):size(matrix, 2))
        region = Region(system, form, parameters, system.nominal[moves] / unit, nonnegative, run)
        v, depth = kind == :feasible ? feasible_centre(region) : (analytic_centre(region), 0.0)
        point[moves] = max.(v[parameters] * unit, nonnegative ? 0.0 : -Inf)
        write!(system, missing_at(system, v[1:count] * unit, point; spare = depth * unit)) &&
            continue
        return isinf(depth) ? unbounded_region("feasible") : point
    end
end

"A standard form in `v`, whose last entries are the moving `parameters`."
struct Region
    system::System
    form::Form
    parameters::Vector{Int}
    nominal::Vector{Float64}
    nonnegative::Bool
    run::Run
end

floored(region::Region) = region.nonnegative ? region.parameters : Int[]

function region_model(region::Region)
    model = new_model(region.run.solver)
    v = VariableRef[@variable(model) for _ in axes(region.form.G, 2)]
    set_lower_bound.(v[floored(region)], 0.0)
    return model, v
end

function unbounded_region(kind::String)
    return refuse(
        "There is no $kind centre: the feasible set is unbounded. Add limits, keep the " *
            "quantities nonnegative, or let fewer quantities move.",
    )
end

"The point whose least slack is greatest, up to `most`; that slack; and the limits that hold it."
function deepest_point(region::Region, most::Float64)
    model, v = region_model(region)
    @variable(model, depth <= most)
    rows = add_form!(model, region.form, v, depth)
    @objective(model, Max, depth)
    outcome = solve!(model, region.run)
    outcome == :unbounded && return zeros(length(v)), Inf, String[]
    priced = outcome == :optimal ?
        region.form.limits[Bool[dual(row) < -1.0e-9 for row in rows]] :
        Int[]
    names = String[label(region.system, k).name for k in unique(priced)]
    if outcome == :infeasible || value(depth) < -TOLERANCE
        cause = isempty(names) ? "the equalities" : listing(names)
        message = "There is no centre: no value of the quantities is feasible. Relax $cause."
        throw(InfeasibleError(message, [], names))
    end
    return Float64[value(x) for x in v], value(depth), names
end

"The point of `form` whose parameters are nearest to nominal in the 1-norm, or else `known`."
function nearest_point(region::Region, form::Form, known::Vector{Float64})
    model, v = region_model(region)
    add_form!(model, form, v)
    distance = zero(AffExpr)
    for (j, nominal) in zip(region.parameters, region.nominal)
        up, down = @variable(model, [1:2], lower_bound = 0)
        @constraint(model, v[j] - up + down == nominal)
        add_to_expression!(distance, up + down)
    end
    @objective(model, Min, distance)
    return attempt!(model, region.run) == :optimal ? Float64[value(x) for x in v] : known
end

function feasible_centre(region::Region)
    (; G, g, H, h, limits), (v, depth, _) = region.form, deepest_point(region, Inf)
    isinf(depth) && return v, depth
    return nearest_point(region, Form(G, g .- depth, H, h, limits), v), depth
end

"Whether some slack can grow for ever while none shrinks."
function has_endless_slack(region::Region)
    (; G, g, H, h, limits), (model, v) = region.form, region_model(region)
    @variable(model, 0 <= growth[eachindex(g)] <= 1)
    add_form!(model, Form(G, zero(g), H, zero(h), limits), v, growth)
    @objective(model, Max, sum(growth; init = zero(AffExpr)))
    return solve!(model, region.run) != :optimal || objective_value(model) > 0.5
end

function analytic_centre(region::Region)
    (; G, H), (v, depth, names) = region.form, deepest_point(region, 1.0e3)
    depth > TOLERANCE ||
        refuse(
            "There is no analytic centre: the feasible set has no interior, since these " *
                "limits never have slack: $(listing(names)). Relax them, or use the feasible one.",
        )
    has_endless_slack(region) && unbounded_region("analytic")
    isempty(region.form.g) || (v = barrier_minimum(region.form, v, floored(region), region.run))
    return nearest_point(region, Form(G[1:0, :], [], [G; H], [G; H] * v, []), v)
end

"Damped Newton steps from an interior point, with the floors that are reached held as equalities."
function barrier_minimum(form::Form, v::Vector{Float64}, floored::Vector{Int}, run::Run)
    held = filter(j -> v[j] <= 0, floored)
    for _ in 1:NEWTON_STEPS
        poll!(run)
        step, decrement, pull = newton_step(form, v, held)
        fraction = decrement > 0.25 ? 1 / (1 + decrement) : 1.0
        falling = filter(j -> v[j] + fraction * step[j] < 0, setdiff(floored, held))
        if !isempty(falling)
            push!(held, argmin(j -> v[j] / -step[j], falling))
            fraction = v[last(held)] / -step[last(held)]
        end
        v += fraction * step
        v[held] .= 0.0
        if isempty(falling) && decrement < 1.0e-8
            maximum(pull; init = 0.0) <= 1.0e-10 && return v
            deleteat!(held, argmax(pull))
        end
    end
    return throw(SolverError("The analytic centre did not converge. Check the data's scale."))
end

"The step, its length in the barrier's own norm, and how hard each held variable pulls upwards."
function newton_step(form::Form, v::Vector{Float64}, held::Vector{Int})
    weighted = Diagonal(1 ./ (form.g - form.G * v)) * form.G
    equalities = [form.H; sparse(eachindex(held), held, 1.0, length(held), length(v))]
    hessian = weighted' * weighted
    # The small diagonals cover directions that change no slack, and repeated equalities.
    typical = middle(filter(>(0), Vector(diag(hessian))))
    matrix = [hessian + 1.0e-9 * typical * I equalities'; equalities -1.0e-13 / typical * I]
    solution = matrix \
        [-(weighted' * ones(length(form.g))); form.h - form.H * v; zeros(length(held))]
    step = solution[eachindex(v)]
    return step, norm(weighted * step), last(solution, length(held))
end
