# Our own test of a solution that its solver calls only almost, or only locally, optimal.

const Quadratic = MOI.ScalarQuadraticFunction{Float64}

"The relative error allowed in each condition: a proof's own gap."
const OPTIMALITY = 1.0e-6

"""
Whether the solution of a convex program with linear constraints meets the KKT conditions: it is
feasible, its duals balance the objective's gradient, and they rest on sides that bind.
"""
function is_optimal(@nospecialize(optimizer))
    MOI.get(optimizer, MOI.DualStatus()) == MOI.NO_SOLUTION && return false
    point = Dict{MOI.VariableIndex, Float64}(
        x => MOI.get(optimizer, MOI.VariablePrimal(), x)
        for x in MOI.get(optimizer, MOI.ListOfVariableIndices())
    )
    objective = minimised(optimizer)
    gradient = gradient_of(objective, point)
    cost = MOI.Utilities.eval_variables(x -> point[x], objective)
    passed, gap, wrong_sign, largest = 0.0, 0.0, 0.0, norm(values(gradient), Inf)
    for (F, S) in MOI.get(optimizer, MOI.ListOfConstraintTypesPresent())
        F <: Union{Affine, MOI.VariableIndex} && S <: ScalarRange || return false
        for row in MOI.get(optimizer, MOI.ListOfConstraintIndices{F, S}())
            f = convert(Affine, MOI.get(optimizer, MOI.ConstraintFunction(), row))::Affine
            lower, upper = sides_of(MOI.get(optimizer, MOI.ConstraintSet(), row))
            y = MOI.get(optimizer, MOI.ConstraintDual(), row)::Float64
            activity, side = MOI.Utilities.eval_variables(x -> point[x], f), y > 0 ? lower : upper
            passed = max(passed, lower - activity, activity - upper)
            if isfinite(side)
                gap += abs(y * (activity - side))
            else
                wrong_sign = max(wrong_sign, abs(y))
            end
            for term in f.terms
                gradient[term.variable] -= y * term.coefficient
                largest = max(largest, abs(y * term.coefficient))
            end
        end
    end
    return passed <= OPTIMALITY * (1 + norm(values(point), Inf)) &&
        max(norm(values(gradient), Inf), wrong_sign) <= OPTIMALITY * (1 + largest) &&
        gap <= OPTIMALITY * (1 + abs(cost))
end

"The objective, with the sign at which it is minimised."
function minimised(@nospecialize(optimizer))
    sense = MOI.get(optimizer, MOI.ObjectiveSense())
    sense == MOI.FEASIBILITY_SENSE && return zero(Quadratic)
    F = MOI.get(optimizer, MOI.ObjectiveFunctionType())
    objective = convert(Quadratic, MOI.get(optimizer, MOI.ObjectiveFunction{F}()))::Quadratic
    return sense == MOI.MIN_SENSE ? objective : -objective
end

function gradient_of(f::Quadratic, point::Dict{MOI.VariableIndex, Float64})
    gradient = Dict(x => 0.0 for x in keys(point))
    for term in f.affine_terms
        gradient[term.variable] += term.coefficient
    end
    for (; coefficient, variable_1, variable_2) in f.quadratic_terms
        gradient[variable_1] += coefficient * point[variable_2]
        variable_1 == variable_2 || (gradient[variable_2] += coefficient * point[variable_1])
    end
    return gradient
end
