# Generators' cost curves as offer blocks.

"Leave costs out (`:none`), keep curves `:exact`, or cut each into this many linear blocks."
const Costs = Union{Symbol, Int}

const Block = @NamedTuple{lower::Float64, upper::Float64, price::Float64}

"""
A generator's output in one period is the sum of its `blocks`. A lone block may cost
`curve[1] * p^2 + curve[2] * p^3 + ...` besides its price. `error` bounds how far linear blocks
overstate the true cost.
"""
struct Offer
    blocks::Vector{Block}
    curve::Vector{Float64}
    constant::Float64
    error::Float64
end

function output_range(unit::Generator, t::Int, convention::Symbol)
    low, high = in_period(unit.pmin, t), in_period(unit.pmax, t)
    return convention == :paper ? (0.0, max(high, 0.0)) : (low, high)
end

"The polynomial and the points that apply. A bid replaces the price per MWh."
function cost_curve(unit::Generator, t::Int, convention::Symbol)
    terms, points = [unit.cost; zeros(max(2 - length(unit.cost), 0))], unit.cost_points
    if !isempty(unit.bids)
        terms[2], points = unit.bids[t], empty(points)
    end
    convention == :paper || return terms, points
    if !isempty(points)
        width, rise = last(points) .- first(points)
        terms[2] = rise / width
    end
    return [0.0, terms[2]], empty(points)
end

function Offer(unit::Generator, number::Int, t::Int, convention::Symbol, costs::Costs)
    low, high = output_range(unit, t, convention)
    lone(price, constant, curve = Float64[]) = Offer(
        [Block((low, high, price))],
        curve,
        constant,
        0.0,
    )
    costs === :none && return lone(0.0, 0.0)
    terms, points = cost_curve(unit, t, convention)
    isempty(points) || return piecewise_offer(number, first.(points), last.(points), low, high, 0.0)
    iszero(terms[3:end]) && return lone(terms[2], terms[1])
    low == high && return lone(0.0, evalpoly(low, terms))
    least, most = curvature_range(terms, low, high)
    least >= -1.0e-12 || not_convex(number)
    costs === :exact && return lone(terms[2], terms[1], terms[3:end])
    isfinite(high - low) ||
        refuse("Generator $number has a curved cost and no limit. A budget needs a finite range.")
    mw = collect(range(low, high, costs + 1))
    cost = Float64[evalpoly(p, terms) for p in mw]
    return piecewise_offer(number, mw, cost, low, high, most * ((high - low) / costs)^2 / 8)
end

derivative(terms::Vector{Float64}) = length(terms) > 1 ?
    terms[2:end] .* (1:(length(terms) - 1)) :
    [0.0]

"The least and greatest second derivative over a range."
function curvature_range(terms::Vector{Float64}, low::Float64, high::Float64)
    bend = derivative(derivative(terms))
    third, turns = derivative(bend), [-1.0e9, 1.0e9]
    degree = something(findlast(!=(0), third), 1) - 1
    if degree > 0
        companion = diagm(degree, degree, -1 => ones(degree - 1))
        companion[:, end] = -third[1:degree] / third[degree + 1]
        append!(turns, real.(eigvals(companion)))
    end
    return extrema(p -> evalpoly(clamp(p, low, high), bend), turns)
end

"Blocks for a piecewise curve, whose end pieces go on in a straight line as in MATPOWER."
function piecewise_offer(number::Int, mw, cost, low::Float64, high::Float64, error::Float64)
    corners = mw[2:(end - 1)]
    start = count(<=(low), corners) + 1
    edges = [low; filter(p -> low < p < high, corners); high]
    prices = (diff(cost) ./ diff(mw))[start:(start + length(edges) - 2)]
    # Files round their points, which can bend a straight curve by a hair.
    all(>=(-1.0e-4 * norm(prices, Inf)), diff(prices)) || not_convex(number)
    blocks = [
        k == 1 ? Block((low, edges[2], price)) : Block((0.0, edges[k + 1] - edges[k], price))
        for (k, price) in enumerate(prices)
    ]
    return Offer(blocks, [], cost[start] - prices[1] * mw[start], error)
end

function not_convex(number::Int)
    return refuse(
        "Generator $number has a cost curve that is not convex: its price falls as output rises. " *
            "Clearing and budgets need convex costs. Correct it, or use the convention 'paper'.",
    )
end
