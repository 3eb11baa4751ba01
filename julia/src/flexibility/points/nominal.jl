# Feasibility at the nominal point, and what conflicts when there is no solution.

"Far above any limit's cost of 1, so a conflict is told as limits passed, not as imbalance."
const EQUALITY_PENALTY = 1.0e4

"Each included side may be passed, at a cost. Equalities give way last."
struct Elastic <: LazyLP
    lp::LP
    included::Included
    owners::Vector{Int}
end

function own_entries(elastic::Elastic, side::Int)
    equal = is_equality(elastic.included.reduction, abs(side))
    signs = equal ? [-1.0, 1.0] : [-1.0]
    append!(elastic.owners, fill(abs(side), length(signs)))
    return [add_column!(elastic.lp, equal ? EQUALITY_PENALTY : 1.0, 0.0, Inf) for _ in signs], signs
end

"""
A reduction of `system`, and controls that keep all its limits at the nominal point. Deferred ones
are written as they are needed. Throws an `InfeasibleError` that names the conflict if none do.
"""
function require_feasible(system::System, run::Run; zoom::Float64 = 1.0)
    while true
        reduction = Reduction(system; zoom)
        z = require_feasible(reduction, run)
        write!(system, missing_at(reduction, z, zero(system.nominal))) || return reduction, z
    end
end

function require_feasible(reduction::Reduction, run::Run)
    elastic = Elastic(controls_lp(reduction, run), Included(reduction), Int[])
    count, sides, values = control_count(reduction), Int[], Float64[]
    while true
        include!(elastic, sides)
        if !isempty(elastic.lp.columns)
            solve!(elastic.lp) == :optimal || throw(solver_failure(elastic.lp.backend))
            values = primal(elastic.lp)
        end
        sides = violated(elastic.included, Usage(control_effect(reduction, values[1:count])))
        isempty(sides) && break
    end
    passed = zeros(limit_count(reduction))
    for (k, amount) in zip(elastic.owners, values[(count + 1):end])
        passed[k] += amount
    end
    all(<=(TOLERANCE), passed) && return values[1:count]
    multipliers = limit_multipliers(elastic.included, row_multipliers(elastic.lp))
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
        Dict(named(k) => multipliers[k] > 0 ? :upper : :lower for k in over)
    )
end
