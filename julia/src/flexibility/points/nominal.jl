# Feasibility at one point: the function psi, and what conflicts when there is no solution.

"""
    psi(model, point = nominal_point(model); solver = HiGHS.Optimizer) -> Float64

The feasibility function: the least `t` such that no inequality is passed by more than `t` at
`point`. It is at most 0 exactly where the model is feasible, and `Inf` if the equalities cannot
hold. A constraint or a pair of bounds whose sides meet counts as an equality.

```jldoctest
julia> model = Model(); @variable(model, 0 <= supply <= 10); @variable(model, demand);

julia> @constraint(model, supply == demand); set_uncertain(demand, 4);

julia> psi(model), psi(model, [13])
(-4.0, 3.0)
```
"""
function psi(model::Model, point = nominal_point(model); options...)
    system, run = System(model), Run(; options...)
    offset = system.E * per_parameter(point, "The point", length(system.nominal))
    problem = new_model(run.solver)
    @variable(problem, x[1:size(system.A, 2)])
    @variable(problem, t)
    add_form!(problem, standard_form(system.A, offset, system.lower, system.upper), x, -t)
    @objective(problem, Min, t)
    outcome = solve!(problem, run)
    return outcome == :optimal ? value(t) : outcome == :infeasible ? Inf : -Inf
end

const EQUALITY_PENALTY = 1.0e4

"Each watched side may be passed, at a cost. Equalities give way last."
struct Elastic <: WatchedLP
    lp::LP
    watch::Watch
    owners::Vector{Int}
end

function own_entries(elastic::Elastic, side::Int)
    equal = is_equality(elastic.watch.reduction, abs(side))
    signs = equal ? [-1.0, 1.0] : [-1.0]
    append!(elastic.owners, fill(abs(side), length(signs)))
    return [add_column!(elastic.lp, equal ? EQUALITY_PENALTY : 1.0, 0.0, Inf) for _ in signs], signs
end

"Throw an `InfeasibleError` that names the conflict, unless the nominal point is feasible."
function require_feasible(reduction::Reduction, run::Run)
    elastic = Elastic(controls_lp(reduction, run), Watch(reduction), Int[])
    count, sides, values = control_count(reduction), Int[], Float64[]
    while true
        watch!(elastic, sides)
        if !isempty(elastic.lp.columns)
            solve!(elastic.lp) == :optimal || throw(solver_failure(elastic.lp.backend))
            values = primal(elastic.lp)
        end
        sides = broken(elastic.watch, Load(control_effect(reduction, values[1:count])))
        isempty(sides) && break
    end
    passed = zeros(limit_count(reduction))
    for (k, amount) in zip(elastic.owners, values[(count + 1):end])
        passed[k] += amount
    end
    all(<=(TOLERANCE), passed) && return
    multipliers = limit_multipliers(elastic.watch, row_multipliers(elastic.lp))
    return throw(infeasibility(reduction, passed, multipliers))
end

function infeasibility(reduction::Reduction, passed, multipliers)
    system = reduction.system
    named(k) = label(system, k).name
    amount(k) = passed[k] * reduction.unit / reduction.scale[k]
    over = sort!(findall(>(TOLERANCE), passed); by = amount, rev = true)
    conflict = abs.(priced_sides(multipliers))
    unit = marks(system.model).unit[]
    figure(k) = chopsuffix(string(round(amount(k); sigdigits = 6)), ".0")
    gaps = [strip("$(named(k)) by $(figure(k)) $unit") for k in over]
    others = named.(setdiff(conflict, over))
    against = isempty(others) ? "" : " This conflicts with the limits of $(listing(others))."
    return InfeasibleError(
        "The nominal point is infeasible. The closest solution misses: $(listing(gaps)).$against " *
            "Relax these limits, or change the nominal load.",
        [named(k) => amount(k) for k in over],
        named.(conflict),
    )
end
