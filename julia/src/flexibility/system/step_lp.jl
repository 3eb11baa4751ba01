# The largest nonnegative mix of given loads that the limits can carry.
#
# With one load, a ray from the nominal point, this is the distance to the boundary along it. With
# loads that are dispatch rules, it is a lower bound on the index.

"The objective's scale, which brings multipliers to about 1."
const REWARD = 1000.0

"Until a mix reaches this size in the reduction's units, only broken sides are watched."
const FAR = 1.0e7

struct MixLP <: WatchedLP
    lp::LP
    watch::Watch
    loads::Vector{Load}
end

function MixLP(reduction::Reduction, run::Run)
    return MixLP(controls_lp(reduction, run), Watch(reduction), Load[])
end

load_column(mix::MixLP, k) = control_count(mix.watch.reduction) .+ k

function own_entries(mix::MixLP, side::Int)
    return load_column(mix, eachindex(mix.loads)), Float64[load[side] for load in mix.loads]
end

far_weight(load::Load) = FAR / max(norm(load.drift, Inf), norm(load.margin, Inf), 1.0e-6)

"Make `load` number `k` of the mix: in place of another, or as one more."
function set_load!(mix::MixLP, k::Int, load::Load)
    if k > length(mix.loads)
        push!(mix.loads, Load(zero(load.drift)))
        add_column!(mix.lp, -REWARD, 0.0, 1.0)
    end
    sides, old = mix.watch.sides, mix.loads[k]
    rows = findall(side -> load[side] != old[side], sides)
    set_entries!(mix.lp, load_column(mix, k), rows, Float64[load[sides[row]] for row in rows])
    set_range!(mix.lp, load_column(mix, k), 0.0, far_weight(load))
    mix.loads[k] = load
    return mix
end

function optimise!(mix::MixLP)
    solve!(mix.lp) == :optimal && return
    return throw(SolverError(
        "The nominal point is feasible only to within rounding. Relax the limit that it " *
            "touches (a budget of epsilon 0, say) by a little.",
    ))
end

"The greatest total weight, which is infinite if nothing limits it."
function best_total!(mix::MixLP)
    reduction, sides = mix.watch.reduction, Int[]
    count = control_count(reduction)
    while true
        watch!(mix, sides)
        optimise!(mix)
        values = primal(mix.lp)
        weights = max.(values[(count + 1):end], 0.0)
        used, far = Load(control_effect(reduction, values[1:count])), false
        for (weight, load) in zip(weights, mix.loads)
            weight > 0 || continue
            add_load!(used, weight, load)
            far |= weight > far_weight(load) / 2
        end
        sides = broken(mix.watch, used)
        isempty(sides) && return far ? uncapped_total!(mix) : sum(weights)
    end
end

"The same with every side watched, so that an unbounded LP means an unbounded mix."
function uncapped_total!(mix::MixLP)
    watch!(mix, every_side(1:limit_count(mix.watch.reduction)))
    columns = load_column(mix, eachindex(mix.loads))
    foreach(column -> set_range!(mix.lp, column, 0.0, Inf), columns)
    # This LP has just had a solution, so a solver that cannot tell which means unbounded.
    bounded = solve!(mix.lp, (:optimal, :unbounded)) == :optimal
    return bounded ? sum(primal(mix.lp, columns)) : Inf
end

"The multipliers of the last optimum: the total gained for a unit of slack on each limit."
mix_multipliers(mix::MixLP) = limit_multipliers(mix.watch, row_multipliers(mix.lp) / REWARD)

"The most by which `load` can be scaled, starting from the watched `sides`."
function largest_multiple(reduction::Reduction, load::Load, sides, run::Run)
    mix = set_load!(MixLP(reduction, run), 1, load)
    watch!(mix, sides)
    return best_total!(mix)
end
