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
    function leaf(rules::RuleSearch)
        rule = rules.best::AffineRule
        return (; rule, certificate = Rule(rule), axis = branching_parameter(rules))
    end
    waiting, finished = [leaf(root)], Rule[]
    while !isempty(waiting) && !is_closed(search)
        parent, _, j = popat!(waiting, argmin([entry.rule.alpha for entry in waiting]))
        for box in split_box(search.reduction, parent.box, j)
            is_vertex = isempty(box.free)
            is_vertex && descend!(search, box.low)
            rules = RuleSearch(search, box, sides)
            offer!(rules.restricted, parent.responses[parent.box.free .!= j])
            settle!(rules)
            if is_vertex || improve!(rules)
                push!(finished, Rule(rules.best::AffineRule))
            else
                push!(waiting, leaf(rules))
            end
            sides = rules.restricted.included.sides
        end
        cover = Rule[finished; [entry.certificate for entry in waiting]]
        raise!(search, minimum(rule -> rule.size, cover), cover)
    end
    return true
end
