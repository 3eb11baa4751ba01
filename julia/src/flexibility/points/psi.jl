# The feasibility function psi.

"""
    psi(model, point = nominal_point(model); solver = HiGHS.Optimizer, time_limit = Inf) -> Float64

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
    system = free_system(model)
    xi = per_parameter(point, "The point", length(system.nominal))
    return with_run(run -> psi(system, xi, run); options...)
end

function psi(system::System, xi::Vector{Float64}, run::Run)
    while true
        t, x = psi_of_rows(system, xi, run)
        t < Inf && write!(system, missing_at(system, x, xi; spare = -t)) || return t
    end
end

"Psi with no regard to limits that are still deferred, and the variables that attain it."
function psi_of_rows(system::System, xi::Vector{Float64}, run::Run)
    problem = new_model(run.solver)
    x = new_variables(problem, size(system.A, 2))
    @variable(problem, t)
    add_form!(problem, standard_form(system.A, system.E * xi, system.lower, system.upper), x, -t)
    @objective(problem, Min, t)
    outcome = solve!(problem, run)
    outcome == :optimal && return value(t), values_of(x)
    return outcome == :infeasible ? Inf : -Inf, zeros(length(x))
end
