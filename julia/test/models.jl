# Any linear JuMP model: how it may be written, what is refused, and the box by enumeration.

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

@testset "refusals" begin
    @test_throws "no uncertain variable" flexibility_index(Model())
    @test_throws "Unknown method" flexibility_index(supply_model(); method = :fast)
    @test_throws "uncut box only" flexibility_index(supply_model(), Ball(); method = :kkt)
    @test_throws "each of the 1 uncertain" flexibility_index(supply_model(), Box(plus = [1, 2]))
    @test_throws "cannot be copied" copy_model(supply_model())
    model = supply_model()
    set_integer(model[:supply])
    @test_throws "Integer" flexibility_index(model)
    model = supply_model()
    @constraint(model, model[:supply]^2 <= 50)
    @test_throws "ScalarQuadraticFunction" flexibility_index(model)
    model = supply_model()
    set_states([model[:supply]], [@constraint(model, model[:supply] <= 9)])
    @test_throws "scalar equalities" flexibility_index(model)
end
