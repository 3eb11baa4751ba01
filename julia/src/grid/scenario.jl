# Everything that defines one market: a case and what is added to it.

"""
    Link(from_bus, from_period, to_bus, to_period, capacity_mw, cost = 0)

A one-way path that moves up to `capacity_mw` of load, at `cost` per MWh.

```jldoctest
julia> Link(3, 17, 3, 19, 12.5)
3@17 -> 3@19
```
"""
struct Link
    from_bus::Int
    from_period::Int
    to_bus::Int
    to_period::Int
    capacity_mw::Float64
    cost::Float64

    function Link(from_bus, from_period, to_bus, to_period, capacity_mw, cost = 0.0)
        link = new(from_bus, from_period, to_bus, to_period, capacity_mw, cost)
        0 <= capacity_mw < Inf && isfinite(cost) ||
            refuse("Link $link needs a finite capacity of 0 or more, and a finite cost.")
        (from_bus, from_period) != (to_bus, to_period) ||
            refuse("Link $link ends where it starts. Change a bus or a period.")
        return link
    end
end

function Base.show(io::IO, link::Link)
    return print(io, link.from_bus, "@", link.from_period, " -> ", link.to_bus, "@", link.to_period)
end

sender(case::Case, link::Link) = node(case, link.from_bus, link.from_period)
receiver(case::Case, link::Link) = node(case, link.to_bus, link.to_period)

"""
    link_pair(case, a, b; share = 0.3, cost = 0) -> Vector{Link}

Two opposite links, each able to move `share` of its sending nominal load. Each end is a bus or a
`(bus, period)`. Two bare buses are joined in every period.

```jldoctest
julia> case = Case(buses = [1, 2], loads = [10, 80], generators = [Generator(bus = 1, pmax = 200)]);

julia> [link.capacity_mw for link in link_pair(case, 1, 2; share = 0.5)] == [5, 40]
true
```
"""
function link_pair(case::Case, a::NTuple{2, Int}, b::NTuple{2, Int}; share = 0.3, cost = 0.0)
    capacity(from) = share * max(case.loads[node(case, from...)], 0.0)
    return [Link(a..., b..., capacity(a), cost), Link(b..., a..., capacity(b), cost)]
end

function link_pair(case::Case, a::Int, b::Int; options...)
    periods = 0:(period_count(case) - 1)
    return reduce(vcat, link_pair(case, (a, t), (b, t); options...) for t in periods)
end

"""
    Budget(kind, epsilon; base = :without_links, blocks = 10)

Cost may exceed the nominal optimum by the fraction `epsilon`. `kind` bounds the `:total` cost or
the cost `:per_unit` of realised load. `base` says whether that optimum is cleared `:without_links`
or `:with_links`. A curved cost is cut into `blocks` offers of equal width.

```jldoctest
julia> Budget(:per_unit, 0.05).base
:without_links
```
"""
struct Budget
    kind::Symbol
    epsilon::Float64
    base::Symbol
    blocks::Int

    function Budget(kind, epsilon; base = :without_links, blocks = 10)
        0 <= epsilon < Inf && blocks >= 1 ||
            refuse("A budget needs an epsilon of 0 or more, and at least one offer block.")
        choice(kind, "budget kind", (:total, :per_unit))
        return new(
            kind,
            epsilon,
            choice(base, "budget base", (:without_links, :with_links)),
            blocks,
        )
    end
end

"A provider of flexibility: the paper's general constraints on virtual links."
abstract type Provider end

"""
    Fleet(; sites, share = 0.3, capacity_mw = fill(Inf, length(sites)), max_delay = 0, cost = 0)

Data centres at the buses `sites`. In each period a site may send away `share` of its bus's nominal
load, to be run at any site up to `max_delay` periods later. What a site hosts stays within its
`capacity_mw`.

```jldoctest
julia> Fleet(sites = [3, 4]).share
0.3
```
"""
Base.@kwdef struct Fleet <: Provider
    sites::Vector{Int}
    share::Float64 = 0.3
    capacity_mw::Vector{Float64} = fill(Inf, length(sites))
    max_delay::Int = 0
    cost::Float64 = 0.0
end

"""
    Storage(; bus, power_mw, energy_mwh, efficiency = 1, initial_soc = 0.5,
            final_soc = initial_soc, period_hours = 1, cost = 0)

A store that a study adds to a case. `efficiency` is for the round trip. It starts with
`initial_soc` of its energy and ends with at least `final_soc`. `cost` is per MWh discharged. Left
at 1, `period_hours` follows the case's `hours`.

```jldoctest
julia> Storage(bus = 3, power_mw = 20, energy_mwh = 80).final_soc
0.5
```
"""
Base.@kwdef struct Storage <: Provider
    bus::Int
    power_mw::Float64
    energy_mwh::Float64
    efficiency::Float64 = 1.0
    initial_soc::Float64 = 0.5
    final_soc::Float64 = initial_soc
    period_hours::Float64 = 1.0
    cost::Float64 = 0.0
end

"""
    LinkRule(; weights, lower = -Inf, upper = Inf, name = "")

A row of your own, `lower <= sum(weight * use of link) <= upper`, where `weights` maps links of the
scenario to their coefficients.

```jldoctest
julia> LinkRule(weights = Dict(Link(1, 0, 2, 0, 10) => 1), upper = 8).lower
-Inf
```
"""
Base.@kwdef struct LinkRule <: Provider
    weights::Dict{Link, Float64}
    lower::Float64 = -Inf
    upper::Float64 = Inf
    name::String = ""
end

"""
    Scenario(case; links = [], providers = [], budget = nothing, convention, renewables = [],
             n_1 = false, outages = nothing, emergency = nothing)

A case with what is added to it. `convention` overrides the case's own. `renewables` are the
numbers of generators whose available output is uncertain too. The uncertain quantities are the
loads, period by period, and then the renewables' output in the same way.

One dispatch must survive each of `outages`, and with `n_1` the loss of any single line. Each
outage is a line's number, several numbers, or an [`Outage`](@ref). One that splits the grid is
left out, with a warning. Afterwards a line may carry `emergency` times its normal limit; by
default, its `emergency_mw`. See also [`waive_overloads`](@ref).

```jldoctest
julia> case = Case(buses = [1], loads = [80], generators = [Generator(bus = 1, pmax = 100)]);

julia> flexibility_index(Scenario(case))
index 0.5 (proved)
```
"""
struct Scenario
    case::Case
    convention::Symbol
    links::Vector{Link}
    providers::Vector{Provider}
    budget::Union{Nothing, Budget}
    renewables::Vector{Int}
    security::Union{Nothing, Security}
end

function Scenario(
    case::Case;
    links = Link[],
    providers = Provider[],
    budget = nothing,
    convention = case.convention,
    renewables = Int[],
    n_1::Bool = false,
    outages = nothing,
    emergency = nothing,
)
    choice(convention, "convention", CONVENTIONS)
    security, units = security_of(case, n_1, outages, emergency), sort(unique(renewables))
    scenario = Scenario(case, convention, links, providers, budget, units, security)
    foreach(link -> (sender(case, link), receiver(case, link)), scenario.links)
    for provider in scenario.providers
        problem = fault(scenario, provider)
        problem === nothing || refuse("$(nameof(typeof(provider))): $problem")
    end
    unknown = setdiff(scenario.renewables, numbers_of(case.generators))
    isempty(unknown) || refuse("Case $(case.name) has no generator $(listing(unknown)).")
    return scenario
end

"A copy of `scenario` with these fields changed."
function changed(scenario::Scenario; changes...)
    fields = fieldnames(Scenario)
    return Scenario((get(changes, name, getfield(scenario, name)) for name in fields)...)
end

with_links(scenario::Scenario, links) = changed(scenario; links = [scenario.links; links])
without_flexibility(scenario::Scenario) = changed(scenario; links = [], providers = [])

function fault(::Scenario, fleet::Fleet)
    allunique(fleet.sites) && length(fleet.capacity_mw) == length(fleet.sites) ||
        return "give each site once, with a capacity for each."
    return 0 <= fleet.share <= 1 && fleet.max_delay >= 0 ?
        nothing :
        "give a share from 0 to 1, and a max_delay of 0 or more."
end

function fault(::Scenario, store::Storage)
    all(share -> 0 <= share <= 1, (store.efficiency, store.initial_soc, store.final_soc)) ||
        return "efficiency and the states of charge are fractions. Give them from 0 to 1."
    all(size -> 0 <= size < Inf, (store.power_mw, store.energy_mwh)) ||
        return "power_mw or energy_mwh is negative or infinite. Correct it."
    return min(store.efficiency, store.period_hours) > 0 ?
        nothing :
        "efficiency or period_hours is 0. Give more than 0."
end

function fault(scenario::Scenario, rule::LinkRule)
    unknown = setdiff(keys(rule.weights), scenario.links)
    return isempty(unknown) ? nothing : "link $(first(unknown)) is not in links. Add it there."
end
