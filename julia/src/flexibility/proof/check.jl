# From the bounds that a search claims to those that pass on the unreduced system.

const ADVICE = "Look for figures in the data that differ by many orders of magnitude."

"""
Move each bound of `search` to where its certificate does hold, and return why if one had to move.
`z` solves the nominal point. If the rules pass deferred limits, those become `search.missing`.
"""
function check!(search::Search, z::Vector{Float64}, audit::Audit = Audit(search.reduction))
    below, above = check_lower!(search, z, audit), check_upper!(search, audit)
    return below === nothing ? above : below
end

function check_lower!(search::Search, z::Vector{Float64}, audit::Audit)
    (; reduction), still = search, zero(search.low)
    share, fault = 1.0, nothing
    # An unbounded index has no rule to check, so it stands only once all limits are rows.
    isinf(search.lower) && union!(search.missing, missing_at(reduction, z, still; spare = Inf))
    for rule in search.rules
        poll!(search.run)
        claim = Claim(audit, rule)
        union!(search.missing, missing_from(audit, claim))
        worst, at = findmax(excess(audit, claim))
        worst > 0 || continue
        centres = [variable_values(reduction, z, still)]
        iszero(rule.shift) && push!(centres, claim.x)
        share = min(share, maximum(x -> share_that_holds(audit, claim, x), centres))
        fault = "The rule failed its check at $(label(reduction.system, at[2]).name), so the " *
            "lower bound is less. $ADVICE"
    end
    if share < 1 - ALLOWANCE
        # The floors shrink with the rules, so these now serve only a set that stays above them.
        falling = search.low .< 0
        reach = minimum(search.shape.floor[falling] ./ search.low[falling]; init = Inf)
        search.lower = min(search.lower, reach)
    end
    search.lower = isempty(search.missing) && share > 0 ? share * search.lower : 0.0
    return fault
end

"The share to which `claim` has to shrink towards the nominal solution `x`, if any will do."
function share_that_holds(audit::Audit, claim::Claim, x::Vector{Float64})
    over, spare = excess(audit, claim), -excess(audit, shrunk(audit, claim, x, 0.0))
    failing = over .> 0
    all(>(0), spare[failing]) || return 0.0
    # On the way there, each side's excess is linear. Twice as far is safe from rounding.
    share = 1 - 2maximum(over[failing] ./ (over + spare)[failing])
    return share > 0 && holds(audit, shrunk(audit, claim, x, share)) ? share : 0.0
end

function check_upper!(search::Search, audit::Audit)
    (; radius, direction, cut), shape = search.worst, search.shape
    isinf(radius) && return nothing
    found = inequality(audit, cut.multipliers)
    if found !== nothing && dot(found.prices, direction) > 0
        beyond = max.(radius * (1 + ALLOWANCE) * direction, shape.floor)
        dot(found.prices, beyond) >= found.slack - found.rounding && return nothing
    end
    contact = found === nothing ?
        nothing :
        until_deadline() do
            sound = Cut(cut.multipliers, found.prices, max(found.slack + found.rounding, 0.0))
            return touch(shape, sound, direction, rounding(search.rays.lp), search.run)
        end
    search.worst = something(contact, no_contact(search.reduction))
    return "The worst point failed its check, so the upper bound is wider. $ADVICE"
end
