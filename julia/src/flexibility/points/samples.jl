# Feasibility at many points, and its probability.

"An LP with no objective, whose right-hand side moves from point to point."
struct PointLP <: LazyLP
    lp::LP
    included::Included
end

own_entries(::PointLP, ::Int) = (Int[], Float64[])

function PointLP(reduction::Reduction, run::Run)
    problem = PointLP(controls_lp(reduction, run), Included(reduction))
    add_column!(problem.lp, 0.0, 0.0, 0.0) # Solvers refuse a model with no column.
    return problem
end

"Controls that serve `departure`, or `nothing`."
function controls_at!(problem::PointLP, departure::Vector{Float64})
    reduction, sides = problem.included.reduction, Int[]
    usage = Usage(parameter_effect(reduction, departure))
    while true
        include!(problem, sides)
        rooms = Float64[room(reduction, side) - usage[side] for side in problem.included.sides]
        set_sides!(problem.lp, eachindex(rooms), rooms)
        solve!(problem.lp, (:optimal, :infeasible)) == :optimal || return nothing
        z = primal(problem.lp, 1:control_count(reduction))
        sides = violated(
            problem.included,
            add_usage!(Usage(control_effect(reduction, z)), 1.0, usage),
        )
        isempty(sides) && return z
    end
end

"""
    feasible(model, points; solver = HiGHS.Optimizer) -> Vector{Bool}

Whether the model has a solution at each column of `points`.

```jldoctest
julia> model = Model(); @variable(model, demand <= 10); set_uncertain(demand, 4);

julia> feasible(model, [9 10 11]) == [true, true, false]
true
```
"""
function feasible(model::Model, points::AbstractMatrix; options...)
    system = uncertain_system(model)
    nominal = system.nominal
    size(points, 1) == length(nominal) && all(isfinite, points) ||
        refuse(
            "The points need finite values, in a row for each of the $(length(nominal)) " *
                "uncertain variables and a column for each point.",
        )
    return with_run(run -> feasible(system, Matrix{Float64}(points), run); options...)
end

function feasible(system::System, points::Matrix{Float64}, run::Run)
    problem, answers = PointLP(Reduction(system), run), Bool[]
    while length(answers) < size(points, 2)
        reduction = problem.included.reduction
        departure = (points[:, length(answers) + 1] - system.nominal) / reduction.unit
        z = controls_at!(problem, departure)
        if z !== nothing && write!(system, missing_at(reduction, z, departure))
            problem = PointLP(Reduction(system), run)
        else
            push!(answers, z !== nothing)
        end
    end
    return answers
end

"""
    stochastic_index(model, covariance; samples = 10_000, seed = 0, level = 0.95,
                     nonnegative = false, solver = HiGHS.Optimizer)

The probability that the model is feasible when the uncertain variables are Gaussian around their
nominal values. Returns `(; probability, lower, upper, samples)`, with the Clopper-Pearson interval
at `level`. `nonnegative` raises negative draws to zero. For samples of your own, use
[`feasible`](@ref).

```jldoctest
julia> model = Model(); @variable(model, demand <= 10); set_uncertain(demand, 4);

julia> found = stochastic_index(model, [9.0;;]; samples = 2000, level = 0.999);

julia> found.lower < 0.97725 < found.upper
true
```
"""
function stochastic_index(
    model::Model,
    covariance::AbstractMatrix;
    samples::Int = 10_000,
    seed::Integer = 0,
    level::Real = 0.95,
    nonnegative::Bool = false,
    options...,
)
    samples >= 1 || refuse("samples is $samples. Give 1 or more.")
    0 < level < 1 || refuse("The level is $level. Give a probability such as 0.95.")
    nominal = uncertain_system(model).nominal
    factor = covariance_factor(Matrix{Float64}(covariance), length(nominal))
    points = nominal .+ factor * randn(Random.Xoshiro(seed), size(factor, 2), samples)
    nonnegative && (points .= max.(points, min.(nominal, 0.0)))
    passed = count(feasible(model, points; options...))
    failed, tail = samples - passed, (1 - level) / 2
    quantile(a, b, p) = first(SpecialFunctions.beta_inc_inv(Float64(a), Float64(b), Float64(p)))
    lower = passed == 0 ? 0.0 : quantile(passed, failed + 1, tail)
    upper = failed == 0 ? 1.0 : quantile(passed + 1, failed, 1 - tail)
    return (; probability = passed / samples, lower, upper, samples)
end
