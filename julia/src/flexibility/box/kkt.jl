# The paper's method: the KKT conditions of psi = 0 as one big-M MILP.

"The lower bound is the MILP's own, and the upper the exact ray to the vertex of its incumbent."
function close_by_kkt!(search::Search)
    # Big-M needs some bound on alpha. A ray in general position also finds the index 0 that
    # comes from equalities alone, which conditions on inequalities cannot see.
    low, high, run = search.low, search.high, search.run
    for direction in (high, low, low + rand(Random.Xoshiro(0), length(low)) .* (high - low))
        measure!(search, direction)
    end
    is_trivial!(search) && return
    cap = search.worst.radius * (1 + PROVED_GAP)
    model, gradient = kkt_model(search, cap)
    attempt!(model, run) in (:optimal, :time) ||
        throw(SolverError("The MILP ended as $(termination_status(model)). Use the method auto."))
    bound = objective_bound(model) * cap
    if has_values(model)
        prices = zero(low)
        prices[low .< high] = value.(gradient)
        run.deadline = max(run.deadline, seconds_now() + 5)
        measure!(search, extreme(search.shape, prices))
    end
    isfinite(bound) || return
    bound <= search.worst.radius * (1 + PROVED_GAP) ||
        throw(SolverError(
            "The MILP's bound $bound is above a point that is known to limit at " *
                "$(search.worst.radius): big-M has failed on this model. Use the method auto.",
        ))
    return raise!(search, bound, Rule[])
end

"One ray, with no descent, so that the MILP stays a check on the other method."
function measure!(search::Search, direction::Vector{Float64})
    cut = shoot!(search.rays, direction)
    cut === nothing && return
    rate = dot(cut.prices, direction)
    if cut.slack / rate < search.worst.radius
        search.worst = Contact(cut.slack / rate, direction, cut, rate)
    end
    return
end

"The MILP over the whole system, states and all, and its multipliers' prices on the parameters."
function kkt_model(search::Search, cap::Float64)
    reduction, run = search.reduction, search.run
    system, scale = reduction.system, reduction.scale / reduction.unit
    moving = findall(search.low .< search.high)
    matrix = Diagonal(reduction.scale) * [system.A system.E[:, moving]]
    lower, upper = system.lower .* scale, system.upper .* scale
    form = standard_form(matrix, system.E * system.nominal .* scale, lower, upper)
    form = without_implied_equalities(form, run)
    form === nothing && throw(SolverError("The search for implied equalities failed. Use auto."))
    U = big_m(search, form, (upper - lower)[form.limits], cap)

    model, v, alpha = box_model(search, size(matrix, 2), cap)
    J = eachindex(form.g)
    @variable(model, s[J] >= 0)
    @variable(model, 0 <= lambda[J] <= 1)
    @variable(model, mu[eachindex(form.h)])
    @variable(model, y[J], Bin)
    gradient = row_expressions(sparse([form.G; form.H]'), VariableRef[lambda; mu])
    @constraint(model, sum(lambda) == 1)
    @constraint(model, gradient[1:size(system.A, 2)] .== 0)
    @constraint(model, row_expressions(form.H, v) .== form.h)
    @constraint(model, row_expressions(form.G, v) .+ s .== form.g)
    @constraint(model, [j in J], lambda[j] <= y[j])
    @constraint(model, [j in J], s[j] <= U[j] * (1 - y[j]))
    @objective(model, Min, alpha / cap)
    return model, gradient[(size(system.A, 2) + 1):end]
end

"A model of `count` variables, the last of which are a departure within the box at `alpha`."
function box_model(search::Search, count::Int, cap::Float64)
    model, moving = new_model(search.run.solver), findall(search.low .< search.high)
    @variable(model, v[1:count])
    @variable(model, 0 <= alpha <= cap)
    for (j, d) in zip(moving, last(v, length(moving)))
        @constraint(model, d >= search.low[j] * alpha)
        @constraint(model, d <= search.high[j] * alpha)
    end
    return model, v, alpha
end

"The most slack that each inequality can have: its `width`, or else the answer of an LP."
function big_m(search::Search, form, width::Vector{Float64}, cap::Float64)
    model, v, _ = box_model(search, size(form.G, 2), cap)
    add_form!(model, form, v)
    return map(width, row_expressions(form.G, v), form.g, form.limits) do most, row, side, k
        isfinite(most) && return most
        @objective(model, Min, row)
        solve!(model, search.run) == :optimal ||
            refuse(
                "The slack of $(label(search.reduction.system, k).name) has no bound, so the " *
                    "method kkt has no big-M for it. Bound the variables, or use auto.",
            )
        return (side - objective_value(model)) * (1 + 1.0e-6) + 1.0e-6
    end
end
