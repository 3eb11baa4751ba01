# Groups of joined buses, and paths through a forest of lines.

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

"Those of `lines` that join the same of `count` buses with no loop, and with the least reactances."
function spanning_lines(from, to, reactance, lines::Vector{Int}, count::Int)
    groups, rising = collect(1:count), sort(lines; by = l -> abs(reactance[l]))
    return filter(l -> merge_groups!(groups, from[l], to[l]), rising)
end

"""
Each bus is `depth` lines from the root of its tree, and `step` leads to its `parent`. A step pairs
a line with 1 if it runs that way, and with -1 if it runs the other.
"""
struct Forest
    depth::Vector{Int}
    parent::Vector{Int}
    step::Vector{Pair{Int, Float64}}
end

"The forest of `lines`, which hold no loop, over `count` buses."
function Forest(from::Vector{Int}, to::Vector{Int}, lines::Vector{Int}, count::Int)
    forest = Forest(fill(-1, count), zeros(Int, count), fill(0 => 0.0, count))
    touching = [Int[] for _ in 1:count]
    for l in lines, bus in (from[l], to[l])
        push!(touching[bus], l)
    end
    for root in 1:count
        forest.depth[root] < 0 || continue
        forest.depth[root], waiting = 0, [root]
        while !isempty(waiting)
            bus = pop!(waiting)
            for l in touching[bus]
                child, way = from[l] == bus ? (to[l], -1.0) : (from[l], 1.0)
                forest.depth[child] < 0 || continue
                forest.depth[child] = forest.depth[bus] + 1
                forest.parent[child], forest.step[child] = bus, l => way
                push!(waiting, child)
            end
        end
    end
    return forest
end

"The steps from bus `a` to bus `b` of the same tree, in no order."
function path_between(forest::Forest, a::Int, b::Int)
    steps = Pair{Int, Float64}[]
    while a != b
        if forest.depth[a] >= forest.depth[b]
            push!(steps, forest.step[a])
            a = forest.parent[a]
        else
            line, way = forest.step[b]
            push!(steps, line => -way)
            b = forest.parent[b]
        end
    end
    return steps
end
