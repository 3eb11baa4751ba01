# The limits on lines after outages. There is one for each line, outage and period, so they are
# deferred: each becomes a row only once something passes it.

"""
After each of `outages`, every line stays within its entry of `ratings`, which is lines by periods.
The signals are the flows, in the same layout. A limit's key is its place in an array of lines by
outages by periods, and the keys in `waived` are no limits.
"""
struct OutageLimits <: DeferredLimits
    case::Case
    titles::Vector{String}
    outages::Vector{Outage}
    factors::OutageFactors
    ratings::Matrix{Float64}
    waived::Set{Int}
end

function OutageLimits(case::Case, circuit::Circuit, security::Security)
    ratings, place = ratings_after(case, security), line_places(case)
    for l in circuit.looped
        all(isinf, ratings[l, :]) ||
            refuse(
                "Line $(number_of(case.lines[l], l)) is rated, and lies on a loop of lines of " *
                    "zero reactance, so its flow after an outage is not defined. Give it a " *
                    "reactance.",
            )
    end
    outages = security.outages[.!splitting(case, circuit, security.outages)]
    factors = OutageFactors(circuit, lost_lines(case, outages))
    limits = OutageLimits(case, line_titles(case.lines), outages, factors, ratings, Set())
    studied = Dict(outage.lines => k for (k, outage) in enumerate(outages))
    for (; outage, line, period) in security.waived
        at = place[line], studied[outage.lines], period + 1
        push!(limits.waived, LinearIndices(key_places(limits))[at...])
    end
    return limits
end

"`abs(f[l] + sum(factor[l, j] * f[j])) <= rating[l]`, over the lines `j` that an outage loses."
function constraint_outages!(market::Market)
    (; case, security) = market.scenario
    limits = OutageLimits(case, market.network.circuit, security)
    return set_deferred(market.model, vec(market.f), limits)
end

line_places(case::Case) = Dict{Int, Int}(zip(numbers_of(case.lines), eachindex(case.lines)))

"Where the lines of each outage stand in the case."
function lost_lines(case::Case, outages::Vector{Outage})
    place = line_places(case)
    return Vector{Int}[[place[line] for line in outage.lines] for outage in outages]
end

function splitting(case::Case, circuit::Circuit, outages::Vector{Outage})
    return Bool[is_split_by(circuit, lost) for lost in lost_lines(case, outages)]
end

"The line, the outage and the period of each key, as positions."
function key_places(limits::OutageLimits)
    lines, periods = size(limits.ratings)
    return CartesianIndices((lines, length(limits.outages), periods))
end

function each_reached(visit::F, limits::OutageLimits, values, margins, share, spare) where {F}
    ratings, keys = limits.ratings, LinearIndices(key_places(limits))
    flows, leeway = reshape(values, size(ratings)), reshape(margins, size(ratings))
    allowed = ifelse.(isfinite.(ratings), share .* ratings .- spare, Inf)
    after, margin = zeros(size(ratings, 1)), zeros(size(ratings, 1))
    for (k, lost) in enumerate(limits.factors.losses)
        matrix = factors_after(limits.factors, k)
        for t in axes(ratings, 2)
            after .= view(flows, :, t)
            margin .= view(leeway, :, t)
            for (j, line) in enumerate(lost)
                after .+= flows[line, t] .* view(matrix, :, j)
                margin .+= leeway[line, t] .* abs.(view(matrix, :, j))
            end
            margin[lost] .= 0.0
            for l in axes(ratings, 1)
                most = abs(after[l]) + margin[l]
                most > allowed[l, t] && !(keys[l, k, t] in limits.waived) || continue
                visit(keys[l, k, t], LinearIndices(ratings)[l, t], most - ratings[l, t])
            end
        end
    end
    return
end

function deferred_row(limits::OutageLimits, key::Int)
    l, k, t = Tuple(key_places(limits)[key])
    signals = LinearIndices(limits.ratings)[[l; limits.factors.losses[k]], t]
    weights = [1.0; factors_after(limits.factors, k)[l, :]]
    return dropzeros!(sparsevec(signals, weights, length(limits.ratings))), limits.ratings[l, t]
end

function deferred_label(limits::OutageLimits, key::Int)
    (; case, titles), (l, k, t) = limits, Tuple(key_places(limits)[key])
    outage = limits.outages[k]
    cause = outage_name(outage, titles[limits.factors.losses[k]])
    name = "line $(titles[l]) after $cause$(hour_suffix(case, t))"
    number = number_of(case.lines[l], l)
    return Label(name, "line", number, t - 1, BOTH_SIDES, join(outage.lines, "+"))
end

"Such as \"loss of line 15-24\", or \"outage NORTH\" if it has a name. `titles` are its lines'."
function outage_name(outage::Outage, titles::Vector{String})
    isempty(outage.name) || return "outage $(outage.name)"
    return "loss of $(length(titles) > 1 ? "lines" : "line") $(join(titles, " and "))"
end

"""
    left_out(scenario) -> Vector{Outage}

The scenario's outages that are not studied, since each splits the grid.

```jldoctest
julia> [only(outage.lines) for outage in left_out(Scenario(read_case("paper14"); n_1 = true))]
1-element Vector{Int64}:
 14
```
"""
function left_out(scenario::Scenario)
    (; case, convention, security) = scenario
    security === nothing && return Outage[]
    return security.outages[splitting(case, Network(case, convention).circuit, security.outages)]
end

function warn_of_left_out(scenario::Scenario)
    outages, case = left_out(scenario), scenario.case
    isempty(outages) && return
    titles, asked = line_titles(case.lines), length(scenario.security.outages)
    names = map((o, lost) -> outage_name(o, titles[lost]), outages, lost_lines(case, outages))
    intact = length(outages) == asked ? " So the result is that of the intact grid." : ""
    @warn "$(length(outages)) of $asked outages are left out, as each splits the grid: " *
        "$(listing(names, 3)).$intact"
    return
end
