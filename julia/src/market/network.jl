# The DC network of a case under a convention.

"An impedance below this, per unit, is what arithmetic on others leaves of 0. No device has it."
const ROUNDED_ZERO = 1.0e-12

"Angles are rounded by 1e-16 of their size, and a flow may be off by 1e-9 of a small limit."
const SHORT = 1.0e-7

"""
Angles are in radians times the MVA base, so that flows are in MW. `shunt` is what each bus draws
besides its load.
"""
struct Network
    circuit::Circuit
    shunt::Vector{Float64}
end

function Network(case::Case, convention::Symbol)
    lines, paper = case.lines, convention == :paper
    from = Int[bus_position(case, line.from_bus) for line in lines]
    to = Int[bus_position(case, line.to_bus) for line in lines]
    largest = maximum(line -> max(abs(line.x), abs(line.r)), lines; init = 0.0)
    noise = ROUNDED_ZERO * min(largest, 1.0)
    reactance = Float64[reactance_of(line, paper, noise) for line in lines]
    loads = vec(maximum(abs, case.loads; dims = 2))
    short_below = short_reactance(case, from, to, reactance, loads)
    # All rounding ends up at the reference bus. If it matters, that is the largest load.
    delicate = any(x -> 0 < abs(x) <= short_below, reactance)
    circuit = Circuit(from, to, reactance, loads * delicate, short_below)
    paper || check_shifting_ties(case, circuit)
    return Network(circuit, paper ? zero(case.shunts) : case.shunts)
end

function reactance_of(line::Line, paper::Bool, noise::Float64)
    x, r = map(part -> abs(part) < noise ? 0.0 : part, (line.x, line.r))
    paper || return x * (line.tap == 0 ? 1.0 : line.tap)
    return x != 0 ? (r^2 + x^2) / x : r == 0 ? 0.0 : Inf
end

"The reactance below which the angles' rounding would show in the smallest flows."
function short_reactance(case::Case, from, to, reactance::Vector{Float64}, loads::Vector{Float64})
    total, joining = sum(loads), findall(isfinite, reactance)
    total > 0 || return maximum(l -> abs(reactance[l]), joining; init = 0.0)
    rating(line) = maximum(t -> normal_rating(line, t), 1:period_count(case))
    limits = Float64[rating(line) for line in case.lines]
    smallest = minimum(filter(>(0), limits); init = middle(filter(>(0), loads)))
    # Power takes the easy way, so the largest angles arise on a forest of the least reactances.
    easiest = spanning_lines(from, to, reactance, joining, length(loads))
    angle = maximum(l -> abs(reactance[l]) * min(limits[l], total), easiest; init = 0.0)
    return SHORT * angle / smallest
end

function check_shifting_ties(case::Case, circuit::Circuit)
    for l in findall(iszero, circuit.reactance)
        line = case.lines[l]
        title = "Line $(number_of(line, l))"
        line.shift_range_deg === nothing && allequal(line.shift_deg) ||
            refuse("$title has a phase shift that moves, and no reactance. Give it one.")
        iszero(line.shift_deg) ||
            !(l in circuit.looped) ||
            refuse(
                "$title shifts phase among looped lines of zero reactance, so its flow is not " *
                    "defined. Give it a reactance.",
            )
    end
    return
end
