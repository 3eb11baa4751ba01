# What rules and multipliers show of the system as it was given, with no solver. The reduction only
# proposes values for the states: their equations are then checked like every other limit.

"The share of its radius by which a certificate may fall short: a tenth of a proof's gap."
const ALLOWANCE = 1.0e-7

"A limit may be passed by this many units, or 3e-11 of all parameters: the LPs' tolerance."
const OF_TOTAL = 3.0e-8

"But by no more than this share of its own size, so that a tiny limit is held as tightly."
const OF_OWN_SIZE = 1.0e-9

"The size, in units, of a limit that has none of its own: its allowance is then 1e-13 of all."
const LEAST_SIZE = 0.1

"The relative error of a sum of multipliers."
const SUM_NOISE = 1.0e-11

"A side beyond so many units, a thousand times all parameters together, stands for none."
const ABSENT = 1.0e6

"`units` has each limit's unit, which stays the same however far the reduction zooms in."
struct Audit
    reduction::Reduction
    units::Vector{Float64}
end

Audit(reduction::Reduction) = Audit(
    reduction,
    typical_size(reduction.system) * row_sizes(reduction.system),
)

"""
The `usage` of the system's own limits by a rule's ball. `signals` has a column for each signal of
any deferred limits, with how each axis moves it, and `q` is the norm that makes a margin of that.
"""
struct Swing
    usage::Usage
    signals::Matrix{Float64}
    q::Float64
end

joined_norm(a::Float64, b::Float64, q::Float64) = q == 1 ? a + abs(b) : norm((a, b), q)

"The swing of `rule` at size 1. Each side needs the dual norm of its row, or of its relieved one."
function Swing(audit::Audit, rule::Rule)
    (; reduction), (; q, reliefs) = audit, rule
    (; system, unit, scale), deferred = reduction, reduction.system.deferred
    margin, relieved = zeros(length(system.upper)), Dict(side => 0.0 for side in keys(reliefs))
    signals = zeros(size(rule.factor, 2), deferred === nothing ? 0 : length(deferred.offset))
    x, d = zero(reduction.fixed), zero(system.nominal)
    for axis in axes(rule.factor, 2)
        fill!(x, 0.0)[reduction.controls] = unit * Vector(rule.gain[:, axis])
        rows = system.E * add_multiple!(fill!(d, 0.0), unit, rule.factor, axis)
        mul!(rows, system.A, solve_states!(x, reduction, rows), 1.0, 1.0)
        margin .= joined_norm.(margin, rows, q)
        for (side, (normal, _)) in reliefs
            entry = sign(side) * rows[abs(side)] + normal[axis] * unit / scale[abs(side)]
            relieved[side] = joined_norm(relieved[side], entry, q)
        end
        deferred === nothing || (signals[axis, :] = deferred.A * x + deferred.E * d)
    end
    tops, floors = margin, copy(margin)
    for (side, (_, depth)) in reliefs
        needed, k = side > 0 ? tops : floors, abs(side)
        needed[k] = min(needed[k], relieved[side] + depth * unit / scale[k])
    end
    return Swing(Usage((tops - floors) / 2, (tops + floors) / 2), signals, q)
end

"A bound on the swing of a weighted sum of rules that share their axes."
function weighted(swings::Vector{Swing}, weights::Vector{Float64})
    (; usage, signals, q) = first(swings)
    total = Swing(Usage(zero(usage.drift)), zero(signals), q)
    for (swing, weight) in zip(swings, weights)
        weight > 0 || continue
        add_usage!(total.usage, weight, swing.usage)
        total.signals .+= weight .* swing.signals
    end
    return total
end

"That the solution `x` at the uncertain values `xi` leaves room for `swing`."
struct Claim
    x::Vector{Float64}
    xi::Vector{Float64}
    swing::Swing
end

function Claim(audit::Audit, z::Vector{Float64}, d::Vector{Float64}, swing::Swing)
    return Claim(
        variable_values(audit.reduction, z, d),
        parameter_values(audit.reduction, d),
        swing,
    )
end

function Claim(audit::Audit, rule::Rule)
    return Claim(audit, rule.z, rule.size * rule.shift, weighted([Swing(audit, rule)], [rule.size]))
end

"`claim`, shrunk to this `share` of itself towards the solution `x` at the nominal point."
function shrunk(audit::Audit, claim::Claim, x::Vector{Float64}, share::Float64)
    nominal, swing = audit.reduction.system.nominal, weighted([claim.swing], [share])
    return Claim(x + share * (claim.x - x), nominal + share * (claim.xi - nominal), swing)
end

"How far `claim` passes the two sides of each limit beyond rounding: 0 or less where it holds."
function excess(audit::Audit, claim::Claim)
    (; A, E, lower, upper), usage = audit.reduction.system, claim.swing.usage
    values = A * claim.x + E * claim.xi
    terms = abs.(A) * abs.(claim.x) + abs.(E) * abs.(claim.xi)
    over = zeros(2, length(values))
    for (k, unit) in enumerate(audit.units)
        width = lower[k] < upper[k] ? max(abs(lower[k]), abs(upper[k])) : Inf
        own = min(width, terms[k] + usage[k] + LEAST_SIZE * unit)
        rounding = min(OF_TOTAL * unit + 1.0e-14 * terms[k], OF_OWN_SIZE * own)
        over[1, k] = usage[k] * (1 - ALLOWANCE) - (upper[k] - values[k]) - rounding
        over[2, k] = usage[-k] * (1 - ALLOWANCE) - (values[k] - lower[k]) - rounding
    end
    return replace!(over, NaN => Inf)
end

holds(audit::Audit, claim::Claim) = all(<=(0), excess(audit, claim))

"The deferred limits to write: none, unless `claim` passes one that is not yet a row."
function missing_from(audit::Audit, claim::Claim)
    deferred, (; signals, q) = audit.reduction.system.deferred, claim.swing
    deferred === nothing && return Int[]
    values = signal_values(deferred, claim.x, claim.xi)
    function is_passed(key::Int)
        weights, cap = deferred_row(deferred.limits, key)
        margin = norm(view(signals, :, rowvals(weights)) * nonzeros(weights), q)
        return !(abs(dot(weights, values)) + margin * (1 - ALLOWANCE) <= cap * (1 + PASSING))
    end
    # The signals' own margins overstate that of their sum, so they only name suspects.
    margins = Float64[norm(moves, q) * (1 - ALLOWANCE) for moves in eachcol(signals)]
    return to_write(deferred, values, margins, 0.0, is_passed)
end

"""
Every feasible departure `d`, in the reduction's units, has `prices' * d <= slack`, give or take
`rounding`. It is the sum of the system's own limits with these `weights`.
"""
struct Inequality
    weights::Vector{Float64}
    prices::Vector{Float64}
    slack::Float64
    rounding::Float64
end

"What multipliers on reduced limits add the system up to; `nothing` if its variables do not cancel."
function inequality(audit::Audit, multipliers::Vector{Float64})
    (; system, scale, unit) = audit.reduction
    weights = complete!(audit.reduction, copy(multipliers)) .* scale / unit
    weights[system.bounds] .= 0.0
    sizes = fill(norm(weights, Inf), length(weights))
    sizes[system.bounds] += abs.(system.A)' * abs.(weights)
    weights[system.bounds] = -(system.A' * weights)
    sides = ifelse.(weights .> 0, system.upper, system.lower)
    # A weight on a side that is absent, or as good as absent, must be rounding.
    ignored = (abs.(sides) .> ABSENT * audit.units) .& (abs.(weights) .<= 1.0e3 * SUM_NOISE * sizes)
    prices = system.E' * weights
    terms = [weights[.!ignored] .* sides[.!ignored]; -prices .* system.nominal]
    all(isfinite, terms) || return nothing
    return Inequality(weights, prices * unit, sum(terms), SUM_NOISE * norm(terms, 1))
end
