# A box or a part of it, and an affine rule that serves it.

"The box `[low, high]` at radius 1, or a part of it in which only the `free` parameters move."
struct SubBox
    low::Vector{Float64}
    high::Vector{Float64}
    free::Vector{Int}
    half::Vector{Float64}
    drift::Vector{Float64}
end

function SubBox(reduction::Reduction, low::Vector{Float64}, high::Vector{Float64})
    free = findall(low .< high)
    return SubBox(
        low,
        high,
        free,
        (high - low)[free] / 2,
        parameter_effect(reduction, (low + high) / 2),
    )
end

"The two sub-boxes in which parameter `j` is at one of its ends."
function split_box(reduction::Reduction, box::SubBox, j::Int)
    pinned = eachindex(box.low) .== j
    return (
        SubBox(reduction, box.low, ifelse.(pinned, box.low, box.high)),
        SubBox(reduction, ifelse.(pinned, box.high, box.low), box.high),
    )
end

"The margin that every limit needs at radius 1 when the free parameters `members` swing."
function margin_of(reduction::Reduction, box::SubBox, members, responses, run::Run)
    margin, change = zeros(limit_count(reduction)), zeros(limit_count(reduction))
    for (k, response) in zip(members, responses)
        remaining(run)
        margin .+= box.half[k] .* abs.(swing!(change, reduction, box.free[k], response))
    end
    return margin .*= (reduction.lower .!= reduction.upper) .& (margin .> 10NOISE)
end

"Controls that start at `z` and make a response to each free parameter serve `box` at `alpha`."
struct AffineRule
    alpha::Float64
    box::SubBox
    z::Vector{Float64}
    responses::Vector{SparseRow}
    usage::Usage
end

"The certificate that `rule` is."
function Rule(rule::AffineRule)
    (; low, high, free, half) = rule.box
    factor = sparse(free, eachindex(free), half, length(low), length(free))
    gain = side_by_side(rule.responses, length(rule.z)) * Diagonal(half)
    return Rule(rule.z, rule.alpha, (low + high) / 2, factor, gain, 1.0, Dict())
end

raise!(search::Search, rule::AffineRule) = raise!(search, rule.alpha, [Rule(rule)])

"Raise the lower bound as far as these `responses` go, with the best controls to start from."
function stretch!(search::Search, box::SubBox, responses, usage::Usage, sides)
    step = largest_multiple(search.reduction, usage, sides, search.worst.radius, search.run)
    return raise!(search, AffineRule(step.total, box, step.z, responses, usage))
end
