# A system with stages, unrolled along the whole tree of a box's vertices into one without them.
#
# The parameters that move are put in the order in which they are seen. A *node* at *depth* `d` is a
# choice of ends for the first `d`: bit `i - 1` of its number is set if the `i`th is at its high end.

"Room for a dozen parameters on a grid of ten buses. Each one more doubles the LP."
const MOST_TREE_LIMITS = 200_000

"""
Items, such as variables, with a copy for each node at their `depth`. Those of an item follow one
another from its `first`. Each copy has its `item` and its `node`.
"""
struct Copies
    depth::Vector{Int}
    first::Vector{Int}
    item::Vector{Int}
    node::Vector{Int}
end

function Copies(depth::Vector{Int})
    counts = 1 .<< depth
    item = Int[k for (k, count) in enumerate(counts) for _ in 1:count]
    first = cumsum(counts) .- counts .+ 1
    return Copies(depth, first, item, collect(eachindex(item)) - first[item])
end

"The node at `depth` on the way to `node`."
ancestor(node::Int, depth::Int) = node & (1 << depth - 1)

"The copy of `item` on the way to `node`."
copy_at(copies::Copies, item::Int, node::Int) = copies.first[item] +
    ancestor(node, copies.depth[item])

"All items' entries of `values`, which has one for each copy, on the way to `node`."
along(copies::Copies, values, node::Int) = Float64[
    values[copy_at(copies, item, node)]
    for item in eachindex(copies.depth)
]

"The copies in the whole tree of `system`. `order` lists the parameters that move, as they are seen."
struct Tree
    system::System
    order::Vector{Int}
    variables::Copies
    parameters::Copies
    limits::Copies
end

"The stage of each variable and of each parameter that can move. The others need none."
function stages_of(system::System, moving::Vector{Int})
    known, unstaged = marks(system.model).stages, MOI.VariableIndex[]
    variables = fill(typemin(Int), size(system.A, 2))
    parameters = fill(typemin(Int), size(system.E, 2))
    for (x, j) in system.column
        (j > 0 ? is_equality(system, system.bounds[j]) : !insorted(-j, moving)) && continue
        haskey(known, x) || push!(unstaged, x)
        (j > 0 ? variables : parameters)[abs(j)] = get(known, x, 0)
    end
    names = [VariableRef(system.model, x) for x in sort!(unstaged; by = x -> x.value)]
    isempty(names) ||
        refuse(
            "Without foresight, a model must say what comes when. Use set_stage on ",
            listing(names),
            ".",
        )
    return variables, parameters
end

function Tree(system::System, moving::Vector{Int})
    of_variables, of_parameters = stages_of(system, moving)
    order = sort(moving; by = j -> of_parameters[j])
    seen = of_parameters[order]
    variables = Int[searchsortedlast(seen, stage) for stage in of_variables]
    parameters = Int[searchsortedlast(seen, stage) for stage in of_parameters]
    limits = zeros(Int, length(system.upper))
    for (matrix, depth) in ((system.A, variables), (system.E, parameters))
        for (k, j) in zip(findnz(matrix)...)
            limits[k] = max(limits[k], depth[j])
        end
    end
    sum(exp2, [limits; length(order)]) <= MOST_TREE_LIMITS ||
        refuse(
            "Without foresight, Julia solves the whole tree of vertices, and this one is too ",
            "large: $(length(order)) uncertain quantities give 2^$(length(order)) paths, and ",
            "over $MOST_TREE_LIMITS limits in all. Make fewer of them uncertain, take fewer ",
            "periods, or use pyflexvl's engine highs.",
        )
    return Tree(system, order, Copies(variables), Copies(parameters), Copies(limits))
end

"The system with a copy of each variable, parameter and limit for each past that it can have."
function unrolled(tree::Tree)
    (; system, variables, parameters, limits) = tree
    function renumbered(matrix::Sparse, columns::Copies)
        j, k, values = findnz(sparse(matrix')[:, limits.item])
        at = Int[copy_at(columns, item, limits.node[row]) for (item, row) in zip(j, k)]
        return sparse(k, at, values, length(limits.item), length(columns.item))
    end
    bounds = Int[
        copy_at(limits, system.bounds[j], node)
        for (j, node) in zip(variables.item, variables.node)
    ]
    return System(
        system.model,
        renumbered(system.A, variables),
        renumbered(system.E, parameters),
        system.lower[limits.item],
        system.upper[limits.item],
        system.nominal[parameters.item],
        system.origins[limits.item],
        Dict(),
        Dict(),
        bounds,
        [],
        [],
        nothing,
    )
end

"The departure on the way to `node`, in the box from `low` to `high`. Past `depth` there is none."
function path_to(tree::Tree, node::Int, depth::Int, low::Vector{Float64}, high::Vector{Float64})
    departure = zero(low)
    for (i, j) in enumerate(first(tree.order, depth))
        departure[j] = isodd(node >> (i - 1)) ? high[j] : low[j]
    end
    return departure
end

"The departure of each copy of a parameter."
function tree_departure(tree::Tree, low::Vector{Float64}, high::Vector{Float64})
    (; depth, item, node) = tree.parameters
    return Float64[path_to(tree, at, depth[j], low, high)[j] for (j, at) in zip(item, node)]
end
