# The feasibility function psi.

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
