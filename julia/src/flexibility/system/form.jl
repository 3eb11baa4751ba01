# A system in the paper's form: inequalities with one side, and equalities.

"`G * v <= g` and `H * v == h`. `limits` says where each row of `G` comes from."
struct Form
    G::Sparse
    g::Vector{Float64}
    H::Sparse
    h::Vector{Float64}
    limits::Vector{Int}
end

"Every finite side as an inequality, where `matrix * v + offset` are the limits' values."
function standard_form(matrix::Sparse, offset, lower, upper)
    equal = lower .== upper
    tops, floors = findall(.!equal .& isfinite.(upper)), findall(.!equal .& isfinite.(lower))
    return Form(
        [matrix[tops, :]; -matrix[floors, :]],
        [(upper - offset)[tops]; (offset - lower)[floors]],
        matrix[equal, :],
        (upper - offset)[equal],
        [tops; floors],
    )
end

"Add a standard form on `v` to `model`, with `slack` left on each inequality."
function add_form!(model::Model, form::Form, v::Vector{VariableRef}, slack = 0.0)
    @constraint(model, row_expressions(form.H, v) .== form.h)
    return @constraint(model, row_expressions(form.G, v) .+ slack .<= form.g)
end

"The same form with the inequalities that can never have slack moved among the equalities."
function without_implied_equalities(form::Form, run::Run)
    # In the cone over the feasible set, any slack that can be positive can reach 1.
    model = new_model(run.solver)
    @variable(model, v[1:size(form.G, 2)])
    @variable(model, 1 <= stretch <= 1.0e6)
    @variable(model, 0 <= slack[eachindex(form.g)] <= 1)
    @constraint(model, row_expressions(form.H, v) .== form.h .* stretch)
    @constraint(model, row_expressions(form.G, v) .+ slack .<= form.g .* stretch)
    @objective(model, Max, sum(slack; init = zero(AffExpr)))
    solve!(model, run) == :optimal || return nothing
    tight = Bool[value(s) < 1.0e-3 for s in slack]
    return Form(
        form.G[.!tight, :],
        form.g[.!tight],
        [form.H; form.G[tight, :]],
        [form.h; form.g[tight]],
        form.limits[.!tight],
    )
end
