# From a system and a set to checked bounds on the radius, by the method asked for.

"Three digits above the tolerance of the LPs, and far below the accuracy of any grid data."
const PROVED_GAP = 1.0e-6

"A second try has tolerances this much tighter. Any more, and they would be below rounding."
const ZOOM = 1024.0

function status_of(lower::Float64, upper::Float64)
    isinf(lower) && return :unbounded
    return isfinite(upper) && upper - lower <= PROVED_GAP * upper ? :proved : :bounded
end

"The value of each variable of a JuMP model."
const Solution = Dict{MOI.VariableIndex, Float64}

"""
Checked bounds on a radius. At `upper` are the `departure` from nominal, the `sides` and the
`equalities` that bind, and a `solution` if one was found. `caveat` says why the bounds are not
certified, or why they are apart. Without foresight, it takes all the departures in `paths` to bound
the radius.
"""
struct Finding
    lower::Float64
    upper::Float64
    departure::Union{Nothing, Vector{Float64}}
    sides::Vector{Pair{Int, Float64}}
    equalities::Vector{Int}
    solution::Union{Nothing, Solution}
    caveat::Union{Nothing, String}
    paths::Vector{Vector{Float64}}
end

"Bounds with no worst point."
Finding(lower::Float64 = 0.0, caveat = nothing) = Finding(
    lower,
    Inf,
    nothing,
    [],
    [],
    nothing,
    caveat,
    [],
)

function revised(found::Finding; lower = found.lower, caveat = found.caveat)
    (; upper, departure, sides, equalities, solution, paths) = found
    return Finding(min(lower, upper), upper, departure, sides, equalities, solution, caveat, paths)
end

"The better of each bound. A tie goes to `later`, and so does the caveat."
function joined(earlier::Finding, later::Finding)
    above = later.upper <= earlier.upper * (1 + 1.0e-9) ? later : earlier
    return revised(above; lower = max(earlier.lower, later.lower), later.caveat)
end

function Finding(search::Search, caveat::Union{Nothing, String})
    reduction, worst, upper = search.reduction, search.worst, upper_radius(search)
    isinf(upper) && return Finding(search.lower, caveat)
    multipliers = worst.cut.multipliers
    least = 1.0e-9 * norm(multipliers, Inf)
    sides = filter(priced_sides(multipliers)) do side
        k = abs(side)
        abs(multipliers[k]) > least && !is_equality(reduction, k) || return false
        return label(reduction.system, k).physical[side > 0 ? :upper : :lower]
    end
    rate(k) = abs(multipliers[k]) * reduction.scale[k] / reduction.unit
    rated = sort!([side => rate(abs(side)) for side in sides]; by = last, rev = true)
    equalities = filter(k -> is_equality(reduction, k), findall(abs.(multipliers) .> least))
    departure = upper * reduction.unit * worst.direction
    solution = isempty(search.missing) ? first(attempted(() -> worst_solution(search))) : nothing
    return Finding(lower_radius(search), upper, departure, rated, equalities, solution, caveat, [])
end

"A solution at the worst point, or `nothing` if the boundary comes before it."
function worst_solution(search::Search)
    rays, system, radius = search.rays, search.reduction.system, upper_radius(search)
    while true
        reduction = rays.included.reduction
        direction = search.worst.direction * search.reduction.unit / reduction.unit
        step = step_along!(rays, direction, radius)
        step.total >= radius * (1 - PROVED_GAP) || return nothing
        d = step.total * direction
        x, xi = variable_values(reduction, step.z, d), parameter_values(reduction, d)
        write!(system, missing_at(system, x, xi)) ||
            return Solution(variable => j > 0 ? x[j] : xi[-j] for (variable, j) in system.column)
        rays = StepLP(Reduction(system), search.run)
    end
end

"The result of `work()`, or `nothing` if time runs out or a solver fails; and that failure."
function attempted(work)
    try
        return until_deadline(work), nothing
    catch problem
        problem isa SolverError || rethrow()
        return nothing, problem
    end
end

"Close the two bounds of `search` on each other, as far as they go."
function close!(search::Search)
    has_floor(search.shape) && return close_floored!(search)
    explore!(search, is_box(search.shape) ? FIRST_STARTS : BALL_STARTS)
    return is_box(search.shape) ? close_box!(search) : close_ball!(search)
end

"Whether the first worst points pass deferred limits. Rays find those for much less than rules do."
function lacks_limits!(search::Search)
    search.reduction.system.deferred === nothing && return false
    explore!(search)
    (; radius, direction) = search.worst
    isinf(radius) && return false
    step = step_along!(search.rays, direction, radius)
    return !isempty(union!(
        search.missing,
        missing_at(search.reduction, step.z, step.total * direction),
    ))
end

"A function for the bounds so far. Rules that may pass deferred limits count for nothing yet."
function claimed(best::Finding, search::Search)
    complete = search.reduction.system.deferred === nothing
    return function ()
        upper = min(best.upper, upper_radius(search))
        return min(max(best.lower, complete ? search.lower : 0.0), upper), upper
    end
end

"""
Search again and again, with more deferred limits written, until none is missing. Returns the
checked bounds, and the failure of a solver if one ended the search.
"""
function complete_search(system::System, shape::Shape, method::Symbol, run::Run, zoom::Float64)
    best = Finding()
    if method == :tree
        found, failure = attempted(() -> tree_bounds(system, shape, run, zoom))
        return something(found, best), failure
    end
    while true
        nominal, failure = attempted(() -> require_feasible(system, run; zoom))
        nominal === nothing && return best, failure
        reduction, z = nominal
        search, start = Search(StepLP(reduction, run), shape / reduction.unit), best.departure
        run.bounds = claimed(best, search)
        _, failure = attempted() do
            method == :kkt && return close_by_kkt!(search)
            start === nothing ||
                iszero(start) ||
                descend!(search, start / (best.upper * reduction.unit))
            return lacks_limits!(search) || close!(search)
        end
        best = joined(best, Finding(search, check!(search, z)))
        write!(system, search.missing) || return best, failure
    end
end

"Bounds that have passed their check, from a second and tighter try if the first had trouble."
function checked_bounds(system::System, shape::Shape, method::Symbol, run::Run)
    best, failure = complete_search(system, shape, method, run, 1.0)
    is_open() = status_of(best.lower, best.upper) == :bounded
    if is_open() && (failure !== nothing || best.caveat !== nothing)
        try
            found, _ = complete_search(system, shape, method, run, ZOOM)
            best = revised(joined(best, found); best.caveat)
        catch problem
            # What is feasible to within the first tolerance need not be to within the second.
            problem isa InfeasibleError || rethrow()
        end
    end
    is_open() || return revised(best; caveat = nothing)
    failure === nothing && return best
    (isinf(best.upper) || method == :kkt) && throw(failure)
    return revised(best; caveat = failure.message)
end

"The method, of `:auto`, `:kkt` and `:tree`, that a user's `method` and `foresight` ask for."
function method_for(method, foresight)
    choice(method, "method", (:auto, :kkt))
    choice(foresight, "foresight", (:full, :none)) == :full && return method
    method == :auto || refuse("The method $method needs full foresight. Use the method auto.")
    return :tree
end

"Checked bounds on the radius of `shape`. Deferred limits that they need are written to `system`."
function find_bounds(system::System, shape::Shape, method::Symbol, run::Run)
    if !is_box(shape) || has_floor(shape)
        method == :kkt && refuse("The method kkt takes an uncut box only. Use the method auto.")
        method == :tree &&
            refuse("The index without foresight takes an uncut box only. Use full foresight.")
    end
    is_box(shape) || iszero(shape.shift) || refuse("Only a box can be off centre.")
    # The MILP has no rule to show which limits it lacks, so it takes those of the method auto.
    borrows = method == :kkt && system.deferred !== nothing
    most = borrows ? checked_bounds(system, shape, :auto, run).lower : Inf
    found = checked_bounds(system, shape, method, run)
    found = revised(found; lower = min(found.lower, most))
    found.caveat === nothing || return found
    isinf(found.lower) && return uncertified(found, "an unbounded index has no certificate")
    method == :kkt || return found
    return uncertified(found, "the method kkt gives no rule, so only its worst point was checked")
end

uncertified(found::Finding, reason::String) = revised(found; caveat = "Not certified: $reason.")
