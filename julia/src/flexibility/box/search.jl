# The index of a box: two bounds closed on each other, with branching if a gap remains.

"""
Raise the lower bound to the upper, starting from the included `sides`. The last `steady` controls
are held still at first. Returns the best rule for the whole box, if one was needed.
"""
function close_box!(search::Search, sides::Vector{Int} = Int[]; steady::Int = 0)
    is_trivial!(search) && return nothing
    reduction = search.reduction
    root = RuleSearch(search, SubBox(reduction, search.low, search.high), sides)
    if steady > 0
        movable = control_count(reduction) - steady
        unless_stuck(() -> improve!(root; movable, rounds = 3)) === true && return root.best
    end
    if unless_stuck(() -> improve!(root) || branch!(root)) === nothing
        scan_axes!(search, () -> is_zero(search))
        is_zero(search) ||
            throw(SolverError(
                "The equalities are too ill-conditioned to follow a parameter. Check the data " *
                    "for figures that differ by many orders of magnitude.",
            ))
    end
    return root.best
end

"`work()`, or `nothing` if the equalities cannot follow some parameter."
function unless_stuck(work)
    try
        return work()
    catch problem
        problem isa NoResponse || rethrow()
        return nothing
    end
end

"Split the sub-box with the weakest rule on the sign of a parameter, until none is weak."
function branch!(root::RuleSearch)
    search, sides = root.search, root.restricted.included.sides
    waiting, finished = [(root.best::AffineRule, branching_parameter(root))], Inf
    while !isempty(waiting) && !is_closed(search)
        parent, j = popat!(waiting, argmin([rule.alpha for (rule, _) in waiting]))
        for box in split_box(search.reduction, parent.box, j)
            is_vertex = isempty(box.free)
            is_vertex && descend!(search, box.low)
            rules = RuleSearch(search, box, sides)
            offer!(rules.restricted, parent.responses[parent.box.free .!= j])
            settle!(rules)
            if is_vertex || improve!(rules)
                finished = min(finished, rules.best.alpha)
            else
                push!(waiting, (rules.best::AffineRule, branching_parameter(rules)))
            end
            sides = rules.restricted.included.sides
        end
        raise!(search, minimum(entry -> first(entry).alpha, waiting; init = finished))
    end
    return true
end
