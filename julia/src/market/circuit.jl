# Buses joined by reactances: the DC equations, in a form that rounding cannot spoil.

"""
The equation that determines a line's flow. With `flows` and `shifts` as pairs of a line and its
weight: `sum(weight * flow) + sum(weight * shift) == across * (angle[from] - angle[to])`.
"""
struct Law
    flows::Vector{Pair{Int, Float64}}
    shifts::Vector{Pair{Int, Float64}}
    across::Float64
end

"""
Line `l` obeys `angle[from] - angle[to] == reactance * flow + shift`. Where the reactance is at most
`short_below`, that difference would be lost in the angles' rounding. So a *short* line that closes
a loop of shorter ones has another law: the drops round the loop cancel.

A line with no reactance is a *tie*. One that closes a loop of ties has no law, since nothing
determines its flow; the ties of such loops are `looped`. An infinite reactance joins nothing. Each
island has one `reference` bus: the first of those with the greatest `rank`.
"""
struct Circuit
    from::Vector{Int}
    to::Vector{Int}
    reactance::Vector{Float64}
    rank::Vector{Float64}
    short_below::Float64
    laws::Vector{Union{Nothing, Law}}
    looped::Vector{Int}
    reference::BitVector
end

function Circuit(from, to, reactance, rank, short_below::Float64)
    laws = Union{Nothing, Law}[Law([l => 1.0], [l => 1 / x], 1 / x) for (l, x) in pairs(reactance)]
    short, looped = findall(x -> abs(x) <= short_below, reactance), Int[]
    spanning = spanning_lines(from, to, reactance, short, length(rank))
    for l in spanning
        laws[l] = Law([l => reactance[l]], [l => 1.0], 1.0)
    end
    forest = Forest(from, to, spanning, length(rank))
    for l in setdiff(short, spanning)
        loop = [l => 1.0; path_between(forest, to[l], from[l])]
        reactance[l] == 0 && union!(looped, first.(loop))
        laws[l] = reactance[l] == 0 ? nothing : loop_law(loop, reactance)
    end

    groups = collect(eachindex(rank))
    foreach(l -> merge_groups!(groups, from[l], to[l]), findall(isfinite, reactance))
    reference = falses(length(rank))
    reference[unique(bus -> leader!(groups, bus), sortperm(-rank))] .= true
    return Circuit(from, to, reactance, rank, short_below, laws, looped, reference)
end

"The first line of `loop` has its largest reactance, so dividing by that leaves 1 or less."
function loop_law(loop::Vector{Pair{Int, Float64}}, reactance::Vector{Float64})
    largest = reactance[first(first(loop))]
    flows = [l => way * reactance[l] / largest for (l, way) in loop]
    return Law(flows, [l => way / largest for (l, way) in loop], 0.0)
end

"The circuit in which the `lost` lines keep their places, but join nothing."
function without_lines(circuit::Circuit, lost::Vector{Int})
    reactance = copy(circuit.reactance)
    reactance[lost] .= Inf
    return Circuit(circuit.from, circuit.to, reactance, circuit.rank, circuit.short_below)
end

"Whether the loss of these lines leaves more islands than there were."
function is_split_by(circuit::Circuit, lost::Vector{Int})
    (; from, to, reactance), groups = circuit, collect(eachindex(circuit.rank))
    for l in eachindex(reactance)
        isfinite(reactance[l]) && !(l in lost) && merge_groups!(groups, from[l], to[l])
    end
    return any(l -> isfinite(reactance[l]) && merge_groups!(groups, from[l], to[l]), lost)
end

"The LU factors of the laws and then the balances, in the flows and then the angles."
function factorised(circuit::Circuit)
    (; from, to, laws, reference), count = circuit, length(circuit.laws)
    rows, columns, values = Int[], Int[], Float64[]
    enter(row, column, value) = (push!(rows, row); push!(columns, column); push!(values, value))
    for l in eachindex(laws)
        # Any flow may circle a loop of ties, so take none.
        law = something(laws[l], Law([l => 1.0], [], 0.0))
        foreach(term -> enter(l, term...), law.flows)
        for (bus, way) in ((from[l], 1.0), (to[l], -1.0))
            reference[bus] && continue
            enter(l, count + bus, -way * law.across)
            enter(count + bus, l, way)
        end
    end
    foreach(bus -> enter(count + bus, count + bus, 1.0), findall(reference))
    width = count + length(reference)
    return factorise_states(dropzeros!(sparse(rows, columns, values, width, width)))
end

"Each line's flow as 1 MW goes from the start of `line` to its end. `solver` is from `factorised`."
function transfer(circuit::Circuit, solver, line::Int)
    count = length(circuit.laws)
    sides = zeros(count + length(circuit.reference))
    for (bus, way) in ((circuit.from[line], 1.0), (circuit.to[line], -1.0))
        circuit.reference[bus] || (sides[count + bus] += way)
    end
    return (solver \ sides)[1:count]
end
