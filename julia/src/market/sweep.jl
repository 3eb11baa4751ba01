# The index with one candidate set of links after another.

"A market with spare variables, which stand for each candidate's links in turn."
mutable struct Candidates
    const market::Market
    extensions::ExtensionSearch
end

"`nothing` unless candidates can build on each other: a plain box, and a budget that stays put."
function shared_work(scenario::Scenario, set::UncertaintySet, pairs, method::Symbol, run::Run)
    moving_budget = scenario.budget !== nothing && scenario.budget.base == :with_links
    method == :auto && !moving_budget || return nothing
    case, slots = scenario.case, maximum(length, pairs; init = 0)
    market = index_market(scenario, run; senders = senders_of(case, Iterators.flatten(pairs)))
    shape = shape_of(set, nominal_point(market.model))
    is_box(shape) && !has_floor(shape) && slots > 0 || return nothing
    @variable(market.model, [1:slots], lower_bound = 0, upper_bound = 1)
    system = System(market.model)
    nodes = setdiff(keys(market.sending), senders_of(case, market.links))
    optional = Int[system.position[index(market.sending[k])] for k in nodes]
    return Candidates(market, ExtensionSearch(system, shape, slots, optional, run))
end

"What `link`, at its full capacity, adds to each limit of `system`."
function link_column(market::Market, system::System, link::Link)
    case, rows, values = market.scenario.case, Int[], Float64[]
    function enter(row, value)
        row === nothing && return
        push!(rows, system.position[index(row)])
        return push!(values, value * link.capacity_mw)
    end
    for (k, sign) in ((sender(case, link), 1.0), (receiver(case, link), -1.0))
        enter(market.balance[k], sign)
        enter(get(market.sending, k, nothing), sign)
    end
    enter(market.budget, link_cost(case, link))
    return sparsevec(rows, values, length(system.upper))
end

function shared_bounds!(shared::Candidates, links::Vector{Link})
    market, system = shared.market, shared.extensions.reduction.system
    needed = Int[
        system.position[index(market.sending[k])]
        for k in senders_of(market.scenario.case, links)
    ]
    while true
        if !isempty(shared.extensions.missing)
            extensions = until_deadline(() -> renewed(shared.extensions))
            extensions === nothing && return nothing
            shared.extensions = extensions
        end
        columns = SparseRow[link_column(market, system, link) for link in links]
        bounds = extension_bounds!(shared.extensions, columns, needed)
        isempty(shared.extensions.missing) && return bounds
    end
end

shared_bounds!(::Nothing, ::Vector{Link}) = nothing

"`work()`, or `otherwise` if it meets an infeasible market."
function unless_infeasible(work, otherwise)
    try
        return work()
    catch problem
        problem isa InfeasibleError || rethrow()
        return otherwise
    end
end

function fresh_bounds(scenario::Scenario, set::UncertaintySet, method::Symbol, run::Run)
    market = until_deadline(() -> index_market(scenario, run))
    market === nothing && return 0.0, Inf
    system = System(market.model)
    found = find_bounds(system, shape_of(set, system.nominal), method, run)
    return found.lower, found.upper
end

"Call `report(k, lower, upper)` with the bounds on the radius for each of `pairs`."
function sweep_radii(
    report,
    scenario::Scenario,
    set::UncertaintySet,
    pairs::Vector{Vector{Link}},
    method::Symbol,
    run::Run,
)
    shared = unless_infeasible(nothing) do
        return until_deadline(() -> shared_work(scenario, set, pairs, method, run))
    end
    for (k, links) in enumerate(pairs)
        restart!(run)
        bounds = shared_bounds!(shared, links)
        if bounds === nothing
            bounds = unless_infeasible((NaN, NaN)) do
                return fresh_bounds(with_links(scenario, links), set, method, run)
            end
        end
        report(k, bounds...)
    end
    return
end

"""
    sweep(scenario, pairs, set = Box(); method = :auto, foresight = :full, time_limit = Inf,
          solver, conic_solver)

The index with each of `pairs`, a vector of links, added in turn. Returns
`(; links, index, lower, upper, status)` for each, in the order given. `time_limit` is for each
pair. The status is `:infeasible` where the nominal load cannot be served.

```jldoctest
julia> case = Case(
           buses = [1, 2],
           loads = [20, 80],
           generators = [Generator(bus = 1, pmax = 200)],
           lines = [Line(from_bus = 1, to_bus = 2, x = 0.1, limit_mw = 100)],
       );

julia> only(sweep(case, [link_pair(case, 1, 2)])).index ≈ (100 + 24 - 80) / 40
true
```
"""
function sweep(
    scenario::Scenario,
    pairs,
    set::UncertaintySet = Box();
    method = :auto,
    foresight = :full,
    options...,
)
    method = method_for(method, foresight)
    warn_of_left_out(scenario)
    candidates, power = Vector{Link}[links for links in pairs], set isa Ellipsoid ? 2 : 1
    rows = @NamedTuple{
        links::Vector{Link},
        index::Float64,
        lower::Float64,
        upper::Float64,
        status::Symbol,
    }[]
    sweep_radii(scenario, set, candidates, method, Run(; options...)) do k, bounds...
        lower, upper = bounds.^power
        status = isnan(lower) ? :infeasible : status_of(lower, upper)
        return push!(
            rows,
            (links = candidates[k], index = status == :bounded ? NaN : upper, lower, upper, status),
        )
    end
    return rows
end

sweep(case::Case, arguments...; options...) = sweep(Scenario(case), arguments...; options...)
