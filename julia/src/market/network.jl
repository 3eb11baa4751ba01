# The DC network of a case under a convention: susceptances, ideal ties and islands.

"""
A line carries `susceptance * (angle[from] - angle[to] - shift)` MW, with angles in radians times
the MVA base. A line with no impedance is a `tie`: it holds its ends' angles together and carries
whatever is needed. A tie that closes a loop of ties is `spare`. Each island has one `reference`.
"""
struct Network
    from::Vector{Int}
    to::Vector{Int}
    susceptance::Vector{Float64}
    shift::Vector{Float64}
    shunt::Vector{Float64}
    tie::BitVector
    spare::BitVector
    reference::BitVector
end

function Network(case::Case, convention::Symbol)
    lines, paper = case.lines, convention == :paper
    from = Int[bus_position(case, line.from_bus) for line in lines]
    to = Int[bus_position(case, line.to_bus) for line in lines]
    tie = BitVector([line.x == 0 && (!paper || line.r == 0) for line in lines])
    susceptance = Float64[
        tied ? 0.0 : susceptance_of(line, paper)
        for (line, tied) in zip(lines, tie)
    ]
    shift = Float64[paper ? 0.0 : deg2rad(line.shift_deg) * case.base_mva for line in lines]

    groups = collect(eachindex(case.buses))
    spare = BitVector([tie[l] && !merge_groups!(groups, from[l], to[l]) for l in eachindex(lines)])
    looped = Set(leader!(groups, bus) for bus in from[spare])
    for l in findall(tie .& (shift .!= 0))
        leader!(groups, from[l]) in looped &&
            refuse(
                "Line $(number_of(lines[l], l)) shifts phase among looped lines of zero " *
                    "reactance, so its flow is not defined. Give it a reactance.",
            )
    end
    foreach(l -> merge_groups!(groups, from[l], to[l]), findall(!=(0), susceptance))
    shunt = paper ? zero(case.shunts) : case.shunts
    return Network(from, to, susceptance, shift, shunt, tie, spare, groups .== eachindex(groups))
end

function susceptance_of(line::Line, paper::Bool)
    return paper ? line.x / (line.r^2 + line.x^2) : 1 / (line.x * (line.tap == 0 ? 1.0 : line.tap))
end

function leader!(groups::Vector{Int}, bus::Int)
    while groups[bus] != bus
        bus = groups[bus] = groups[groups[bus]]
    end
    return bus
end

"Put two buses in one group, led by its first bus. Returns whether they were apart."
function merge_groups!(groups::Vector{Int}, a::Int, b::Int)
    first, second = minmax(leader!(groups, a), leader!(groups, b))
    groups[second] = first
    return first != second
end
