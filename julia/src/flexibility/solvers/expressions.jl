# Between arrays and JuMP's variables, expressions and sets.

"The narrowest kind of set that says `lower <= ⋅ <= upper`."
function range_set(lower::Float64, upper::Float64)
    lower == upper && return MOI.EqualTo(upper)
    isinf(lower) && return MOI.LessThan(upper)
    return isinf(upper) ? MOI.GreaterThan(lower) : MOI.Interval(lower, upper)
end

"Empty expressions, each its own object, which those of `zeros` are not."
blank_rows(size::Int...) = AffExpr[zero(AffExpr) for _ in CartesianIndices(size)]

"The rows of `matrix * x`, as JuMP expressions."
function row_expressions(matrix::SparseMatrixCSC, x::Vector{VariableRef})
    rows = blank_rows(size(matrix, 1))
    for j in eachindex(x), k in nzrange(matrix, j)
        add_to_expression!(rows[rowvals(matrix)[k]], nonzeros(matrix)[k], x[j])
    end
    return rows
end

"`weights' * x`."
function combination(weights::SparseVector{Float64, Int}, x::Vector{VariableRef})
    total = zero(AffExpr)
    for (j, weight) in zip(rowvals(weights), nonzeros(weights))
        add_to_expression!(total, weight, x[j])
    end
    return total
end

function new_variables(model::Model, count::Int, lower::Float64 = -Inf)
    x = VariableRef[VariableRef(model) for _ in 1:count]
    isfinite(lower) && foreach(variable -> set_lower_bound(variable, lower), x)
    return x
end

values_of(expressions) = Float64[value(x) for x in expressions]
