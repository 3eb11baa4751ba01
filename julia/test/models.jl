# Any linear JuMP model: how it may be written, and the box by enumeration.

"Supply of up to 10 serves a demand of 4."
function supply_model()
    model = Model()
    @variable(model, 0 <= supply <= 10)
    @variable(model, demand)
    @constraint(model, balance, supply == demand)
    set_uncertain(demand, 4)
    return model
end

"Sums of absolute values, which no affine rule tracks, so that branching has to close the gap."
function absolute_values(seed)
    rng = Random.Xoshiro(seed)
    count, terms = rand(rng, 2:5), rand(rng, 2:5)
    mix, weights = randn(rng, terms, count), 0.5 .+ rand(rng, terms)
    model = Model()
    @variable(model, d[1:count])
    @variable(model, t[1:terms])
    set_uncertain.(d, 0)
    @constraint(model, mix * d <= t)
    @constraint(model, -mix * d .<= t)
    @constraint(model, weights' * t <= 5)
    vertices = Iterators.product(fill((-1, 1), count)...)
    return model, 5 / maximum(signs -> weights' * abs.(mix * collect(signs)), vertices)
end

@testset "enumeration, seed $seed, $method" for seed in 1:8, method in (:auto, :kkt)
    model, expected = absolute_values(seed)
    @test is_proved(flexibility_index(model, Box(minus = 1, plus = 1); method), expected)
end

@testset "the result names JuMP's own objects" begin
    model = supply_model()
    @constraint(model, cable, 2model[:supply] <= 12)
    result = flexibility_index(model)
    limit = only(result.limiting)
    @test is_proved(result, 1) && near(only(result.worst_case), 6)
    @test (limit.name, limit.side, limit.reference) == ("cable", :upper, cable)
    @test near(limit.sensitivity, 1 / 4)
    @test [only(level.limiting).name for level in rank_bottlenecks(model)] ==
        ["cable", "supply", "supply"]
    @test is_proved(flexibility_index(model), 1)
end

@testset "a direct model" begin
    model = direct_model(HiGHS.Optimizer())
    set_silent(model)
    @variable(model, demand)
    @constraint(model, 1 <= demand <= 5)
    set_uncertain(demand, 4)
    @test is_proved(flexibility_index(model), 0.5)
end

@testset "zero and infinite, $method" for method in (:auto, :kkt)
    model = supply_model()
    fix(model[:supply], 4; force = true)
    @test is_proved(flexibility_index(model; method), 0)
    unfix(model[:supply])
    @test flexibility_index(model; method).status == :unbounded
end

@testset "rows that can never have slack do not give kkt the index 0" begin
    model = supply_model()
    @variable(model, idle)
    @constraint(model, idle <= 1)
    @constraint(model, 2idle >= 2)
    @test is_proved(flexibility_index(model; method = :kkt), 2)
end

@testset "a time limit gives bounds, and no index" begin
    result = flexibility_index(supply_model(); time_limit = 1.0e-9)
    @test (result.status, result.lower, result.upper) == (:bounded, 0, Inf)
    @test isnan(result.index)
end

@testset "other solvers" begin
    model, expected = absolute_values(3)
    box = Box(minus = 1, plus = 1)
    @test is_proved(flexibility_index(model, box; solver = Clarabel.Optimizer), expected)
    interior = optimizer_with_attributes(HiGHS.Optimizer, "solver" => "ipm")
    @test is_proved(flexibility_index(model, box; solver = interior), expected)
end

@testset "infeasible at nominal" begin
    model = supply_model()
    @constraint(model, cable, model[:supply] <= 3)
    problem = (@test_throws FlexVL.InfeasibleError flexibility_index(model)).value
    @test problem.violations == ["cable" => 1.0]
    @test sort(problem.conflict) == ["balance", "cable"]
    @test near(psi(model), 1)
end

@testset "parameters" begin
    model = Model()
    @variable(model, demand in Parameter(8))
    @variable(model, capacity in Parameter(12))
    @constraint(model, demand <= capacity)
    @test is_proved(flexibility_index(model), 4 / 10)
    set_uncertain(demand)
    @test is_proved(flexibility_index(model), 4 / 4)
    set_parameter_value(demand, 6)
    set_parameter_value(capacity, 15)
    @test is_proved(flexibility_index(model), 9 / 3)
    set_uncertain(demand, 10)
    @test parameter_value(demand) == 10 && near(psi(model), -5)
end

@testset "vector constraints" begin
    model = supply_model()
    @constraint(model, [model[:supply], 2model[:demand]] in MOI.HyperRectangle([3.0, 0], [9.0, 20]))
    @constraint(model, [model[:supply]] in MOI.Reals(1))
    @test is_proved(flexibility_index(model), 0.5)
end

@testset "values at the worst case" begin
    model = supply_model()
    @constraint(model, model[:supply] <= 5)
    result = flexibility_index(model)
    @test near(value.(result, [model[:supply], 2model[:demand] + 1]), [5, 11])
    @test_throws "no solution" value(flexibility_index(model; time_limit = 1.0e-9), model[:supply])
    @test_throws VariableNotOwned value(result, supply_model()[:supply])
end

@testset "a copy keeps the marks" begin
    model = Model()
    @variable(model, spare)
    @variable(model, flow <= 10)
    @variable(model, demand)
    @constraint(model, dropped, spare == 1)
    @constraint(model, balance, flow == demand)
    delete(model, dropped)
    delete(model, spare)
    unregister.(model, [:dropped, :spare])
    @test psi(model) == -Inf && num_variables(copy(model)) == 2
    set_uncertain(demand, 4)
    set_states([flow], [balance])
    twin = copy(model)
    set_uncertain(twin[:demand], 5)
    @test uncertain_variables(twin) == [twin[:demand]]
    @test is_proved(flexibility_index(twin), 2) && is_proved(flexibility_index(model), 3)
    @test_throws "with a filter" copy_model(model; filter_constraints = !=(balance))
end
