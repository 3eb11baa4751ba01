# The longest step that the limits allow, along a nonnegative mix of given usages.
#
# With one usage, a ray from the nominal point, this is the distance to the boundary along it. With
# usages that are dispatch rules, it is a lower bound on the index.

"The objective's scale, which brings multipliers to about 1."
const REWARD = 1000.0

"A step this long, 10,000 times all parameters together, is likely endless: all sides come in."
const FAR = 1.0e7

struct StepLP <: LazyLP
    lp::LP
    included::Included
    usages::Vector{Usage}
end

function StepLP(reduction::Reduction, run::Run)
    return StepLP(controls_lp(reduction, run), Included(reduction), Usage[])
end

usage_column(steps::StepLP, k) = control_count(steps.included.reduction) .+ k

function own_entries(steps::StepLP, side::Int)
    return usage_column(steps, eachindex(steps.usages)),
        Float64[usage[side] for usage in steps.usages]
end

far_weight(usage::Usage) = FAR / max(norm(usage.drift, Inf), norm(usage.margin, Inf), 1.0e-6)

"Make `usage` column `k`: in place of another, or as one more."
function set_usage!(steps::StepLP, k::Int, usage::Usage)
    if k > length(steps.usages)
        push!(steps.usages, Usage(zero(usage.drift)))
        add_column!(steps.lp, -REWARD, 0.0, 1.0)
    end
    sides, old = steps.included.sides, steps.usages[k]
    rows = findall(side -> usage[side] != old[side], sides)
    set_entries!(steps.lp, usage_column(steps, k), rows, Float64[usage[sides[row]] for row in rows])
    set_range!(steps.lp, usage_column(steps, k), 0.0, far_weight(usage))
    steps.usages[k] = usage
    return steps
end

function optimise!(steps::StepLP)
    solve!(steps.lp) == :optimal && return
    return throw(SolverError(
        "The nominal point is feasible only to within rounding. Relax the limit that it " *
            "touches (a budget of epsilon 0, say) by a little.",
    ))
end

"An optimum: the columns' `weights`, their `total`, and the controls `z`."
struct Step
    total::Float64
    weights::Vector{Float64}
    z::Vector{Float64}
end

function last_step(steps::StepLP)
    values, count = primal(steps.lp), control_count(steps.included.reduction)
    weights = max.(values[(count + 1):end], 0.0)
    return Step(sum(weights), weights, values[1:count])
end

"The longest step within the columns' present ranges."
function capped_step!(steps::StepLP)
    reduction, sides = steps.included.reduction, Int[]
    while true
        include!(steps, sides)
        optimise!(steps)
        step = last_step(steps)
        used = Usage(control_effect(reduction, step.z))
        for (weight, usage) in zip(step.weights, steps.usages)
            weight > 0 && add_usage!(used, weight, usage)
        end
        sides = violated(steps.included, used)
        isempty(sides) && return step
    end
end

"The longest step, whose total is infinite if nothing limits it."
function best_step!(steps::StepLP)
    step = capped_step!(steps)
    is_far(weight, usage) = weight > 0 && weight > far_weight(usage) / 2
    any(splat(is_far), zip(step.weights, steps.usages)) || return step
    # With every side included, an unbounded LP means an endless step.
    include!(steps, every_side(1:limit_count(steps.included.reduction)))
    for column in usage_column(steps, eachindex(steps.usages))
        set_range!(steps.lp, column, 0.0, Inf)
    end
    # This LP has just had a solution, so a solver that cannot tell which means unbounded.
    bounded = solve!(steps.lp, (:optimal, :unbounded)) == :optimal
    return bounded ? last_step(steps) : Step(Inf, step.weights, step.z)
end

"The longest step along `usage` alone, up to `most`."
function step_up_to!(steps::StepLP, usage::Usage, most::Float64)
    set_range!(set_usage!(steps, 1, usage).lp, usage_column(steps, 1), 0.0, most)
    return capped_step!(steps)
end

"The way from the nominal point along `direction`, up to `most` times it."
function step_along!(rays::StepLP, direction::Vector{Float64}, most::Float64)
    return step_up_to!(rays, Usage(parameter_effect(rays.included.reduction, direction)), most)
end

"The multipliers of the last optimum: the total gained for a unit of slack on each limit."
step_multipliers(steps::StepLP) = limit_multipliers(
    steps.included,
    row_multipliers(steps.lp) / REWARD,
)

"The longest step along `usage`, up to `most`, by a new LP that starts with these `sides`."
function largest_multiple(reduction::Reduction, usage::Usage, sides, most::Float64, run::Run)
    steps = set_usage!(StepLP(reduction, run), 1, usage)
    include!(steps, sides)
    return step_up_to!(steps, usage, most)
end
