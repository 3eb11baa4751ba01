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

"The greatest total weight, which is infinite if nothing limits it."
function best_total!(steps::StepLP)
    reduction, sides = steps.included.reduction, Int[]
    count = control_count(reduction)
    while true
        include!(steps, sides)
        optimise!(steps)
        values = primal(steps.lp)
        weights = max.(values[(count + 1):end], 0.0)
        used, far = Usage(control_effect(reduction, values[1:count])), false
        for (weight, usage) in zip(weights, steps.usages)
            weight > 0 || continue
            add_usage!(used, weight, usage)
            far |= weight > far_weight(usage) / 2
        end
        sides = violated(steps.included, used)
        isempty(sides) && return far ? uncapped_total!(steps) : sum(weights)
    end
end

"The same with every side included, so that an unbounded LP means an endless step."
function uncapped_total!(steps::StepLP)
    include!(steps, every_side(1:limit_count(steps.included.reduction)))
    columns = usage_column(steps, eachindex(steps.usages))
    foreach(column -> set_range!(steps.lp, column, 0.0, Inf), columns)
    # This LP has just had a solution, so a solver that cannot tell which means unbounded.
    bounded = solve!(steps.lp, (:optimal, :unbounded)) == :optimal
    return bounded ? sum(primal(steps.lp, columns)) : Inf
end

"The multipliers of the last optimum: the total gained for a unit of slack on each limit."
step_multipliers(steps::StepLP) = limit_multipliers(
    steps.included,
    row_multipliers(steps.lp) / REWARD,
)

"The most by which `usage` can be scaled, starting from the included `sides`."
function largest_multiple(reduction::Reduction, usage::Usage, sides, run::Run)
    steps = set_usage!(StepLP(reduction, run), 1, usage)
    include!(steps, sides)
    return best_total!(steps)
end
