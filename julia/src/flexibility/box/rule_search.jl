# Lower bounds on a box's index: the best affine rule, by column generation.
#
# Once limits have prices, the rule's LP splits into one small LP for each parameter. Two kinds of
# prices take turns. *Guided* prices put a heavy weight on the limits of the worst vertex, whose
# multipliers are the optimal duals if the bounds do meet. *Plain* prices are the restricted
# master's own duals, which prove when no affine rule can do better.

"Each block is a row of the restricted master. More give better mixes, but a slower LP."
const MOST_BLOCKS = 400

"The worst vertex's limits outweigh all others, which then only break ties."
const GUIDE_WEIGHT = 1000.0

"A round that closes less than this share of the gap has stalled: the other prices get a turn."
const FAIR_PROGRESS = 0.1

"Up to this size, including all explicit limits from the start is quicker than adding them late."
const EAGER_CONTROLS = 2000

"Only a guard against cycling: a degenerate LP can idle for many rounds, then gain."
const MOST_IDLE_ROUNDS = 200

"Raises `best`, a rule checked on every limit, towards the worst vertex of `search`."
mutable struct RuleSearch
    const search::Search
    const restricted::RestrictedMaster
    const whole::Bool
    const shuffle::Random.Xoshiro
    const pressure::Vector{Float64}
    const scarcity::Vector{Float64}
    spread::Float64
    jitter::Float64
    pricer::Union{Nothing, Pricer}
    best::Union{Nothing, AffineRule}
    latest::Union{Nothing, AffineRule}
end

function RuleSearch(search::Search, box::SubBox, sides::Vector{Int})
    reduction, cut = search.reduction, search.worst.cut
    eager = control_count(reduction) <= EAGER_CONTROLS ? findall(reduction.explicit) : Int[]
    sides = [sides; every_side(eager); priced_sides(cut.multipliers)]
    restricted = RestrictedMaster(
        reduction,
        box,
        blocks_by_price(cut.prices[box.free]),
        sides,
        search.run,
    )
    # Narrow limits are dear from the start.
    scarcity = 1 ./ clamp.(reduction.upper - reduction.lower, 1.0e-3, 1.0e4)
    scarcity /= middle(scarcity[reduction.bounds])
    whole = box.low == search.low && box.high == search.high
    shuffle, pressure = Random.Xoshiro(0), zero(scarcity)
    return RuleSearch(
        search,
        restricted,
        whole,
        shuffle,
        pressure,
        scarcity,
        0.01,
        1.0,
        nothing,
        nothing,
        nothing,
    )
end

"Parameters that the worst vertex prices alike mix their responses together."
function blocks_by_price(prices::Vector{Float64})
    order = sortperm(round.(normalised(prices); digits = 9))
    count, blocks = length(order), min(MOST_BLOCKS, length(order))
    return Vector{Int}[order[((b - 1) * count ÷ blocks + 1):(b * count ÷ blocks)] for b in 1:blocks]
end

normalised(weights) = iszero(weights) ? weights : weights / norm(weights, Inf)

function is_closed(rules::RuleSearch)
    rules.whole && return is_closed(rules.search)
    return rules.best !== nothing && rules.best.alpha >= target(rules.search)
end

"""
Search until the bounds meet (`true`), or until no affine rule can make them. Only the first
`movable` controls respond.
"""
function improve!(
    rules::RuleSearch;
    movable::Int = control_count(rules.search.reduction),
    rounds::Int = typemax(Int),
)
    search, restricted, guided, idle = rules.search, rules.restricted, true, 0
    isempty(restricted.columns) && start_evenly!(rules, movable)
    for _ in 1:rounds
        (is_closed(rules) || idle >= MOST_IDLE_ROUNDS) && break
        upper, before, included = search.worst.radius,
            restricted.alpha,
            length(restricted.included.sides)
        saving = offer!(restricted, responses!(rules, guided, movable))
        settle!(rules)
        is_closed(rules) && break
        learn!(rules)
        idle = restricted.alpha > before ? 0 : idle + 1
        if search.worst.radius < upper || length(restricted.included.sides) > included
            guided = true
        elseif !guided && is_hopeless(rules, saving < 1 ? before / (1 - saving) : Inf, saving)
            break
        elseif restricted.alpha - before < FAIR_PROGRESS * (upper - before)
            guided = !guided
            rules.jitter = rules.jitter > 1.0e-3 ? 0.4 * rules.jitter : 1.0
        end
    end
    return is_closed(rules)
end

"Offer responses that spread each change over the controls. Where ramps bind, they often suffice."
function start_evenly!(rules::RuleSearch, movable::Int)
    search, restricted = rules.search, rules.restricted
    responses = shared_responses(search.reduction, restricted.box.free, movable)
    responses === nothing && return
    offer!(restricted, responses)
    rules.whole || return
    margin = margin_of(
        search.reduction,
        restricted.box,
        eachindex(responses),
        responses,
        search.run,
    )
    usage = Usage(restricted.box.drift, margin)
    stretch!(search, restricted.box, responses, usage, search.rays.included.sides)
    return
end

"No rule reaches the target, and most of what can be gained has been."
function is_hopeless(rules::RuleSearch, ceiling::Float64, saving::Float64)
    return saving < 1.0e-9 ||
        ceiling - rules.restricted.alpha < max(target(rules.search) - ceiling, 0.0)
end

function responses!(rules::RuleSearch, guided::Bool, movable::Int)
    search, restricted, pricer = rules.search, rules.restricted, rules.pricer
    rows = setdiff(abs.(restricted.included.sides), search.reduction.bounds)
    if pricer === nothing || length(pricer.rows) != length(rows) || pricer.movable != movable
        pricer = rules.pricer = Pricer(
            search.reduction,
            rows,
            restricted.box.free,
            movable,
            search.run,
        )
    end
    if guided
        guide = max.(GUIDE_WEIGHT * normalised(vertex_costs(search)) + rules.pressure, 0.0)
        return respond!(pricer, guide, rules.spread * rules.scarcity, rules.shuffle)
    end
    firm = GUIDE_WEIGHT * normalised(margin_costs(restricted))
    return respond!(pricer, firm, 1.0e-8 * rules.scarcity, nothing)
end

"What a unit of margin on each limit costs at the worst vertex."
function vertex_costs(search::Search)
    return abs.(search.worst.cut.multipliers) .* (search.reduction.lower .< search.reduction.upper)
end

"Solve the restricted master and add the sides that its rule violates, until there are none."
function settle!(rules::RuleSearch)
    search, restricted = rules.search, rules.restricted
    while true
        rule = rules.latest = best_rule!(restricted, search.worst.radius)
        sides = violated_by(restricted, rule)
        if isempty(sides)
            (rules.best === nothing || rule.alpha >= rules.best.alpha) && (rules.best = rule)
            rules.whole && raise!(search, rule)
            return
        end
        include!(restricted, sides)
        if rules.whole && isfinite(search.run.deadline)
            # Time may run out at any moment, so shrink the rule to one that holds.
            stretch!(search, rule.box, rule.responses, rule.usage, restricted.included.sides)
        end
    end
end

"Let the restricted master's duals point to worse vertices, and steer the guided prices."
function learn!(rules::RuleSearch)
    search, restricted = rules.search, rules.restricted
    costs, signed, upper = margin_costs(restricted),
        signed_multipliers(restricted),
        search.worst.radius
    if !iszero(costs)
        follow!(search, prices_of(search.reduction, signed))
        # In the rule's dual, each priced side has a worst vertex of its own.
        sides = priced_sides(signed .* (costs .> 0))
        for side in first(sort!(sides; by = side -> -costs[abs(side)]), 4)
            prices = zero(search.low)
            prices[restricted.box.free] = sign(side) * residuals(rules, abs(side))
            follow!(search, prices)
        end
    end
    search.worst.radius < upper && include!(restricted, priced_sides(search.worst.cut.multipliers))
    # Guided prices are the vertex's, moved a little way towards the restricted master's.
    pull = normalised(costs - vertex_costs(search))
    rules.pressure .= rules.pressure / 2 + pull
    pressed = filter(>(1.0e-9), pull[search.reduction.bounds])
    rules.spread = rules.jitter * (isempty(pressed) ? 0.1 : middle(pressed))
    return
end

"How the latest rule lets each free parameter move limit `k`."
function residuals(rules::RuleSearch, k::Int)
    row, rule = reduced_row(rules.search.reduction, k), rules.latest::AffineRule
    return Float64[dot(row.C, move) + row.W[j] for (j, move) in zip(rule.box.free, rule.responses)]
end

"The parameter on whose worst sign the priced limits disagree the most."
function branching_parameter(rules::RuleSearch)
    box, costs, signed = rules.restricted.box,
        margin_costs(rules.restricted),
        signed_multipliers(rules.restricted)
    apart, together = zero(box.half), zero(box.half)
    for k in findall(>(0), costs)
        moves = residuals(rules, k)
        apart .+= costs[k] .* abs.(moves)
        together .+= signed[k] .* moves
    end
    return box.free[argmax((apart .- abs.(together) .+ NOISE) .* box.half)]
end
