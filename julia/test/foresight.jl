# The index without foresight, against answers worked out by hand.

"An order of up to `most` is placed before a demand of about 10 is seen. A trade of ±2 comes after."
function order_model(most = 20)
    model = Model()
    @variable(model, 0 <= order <= most)
    @variable(model, -2 <= trade <= 2)
    @variable(model, demand in Parameter(10))
    @constraint(model, order + trade == demand)
    set_stage(order, 0)
    set_stage.([demand, trade], 1)
    return model
end

blind_index(model, set = Box(minus = 1, plus = 1); options...) = flexibility_index(
    model,
    set;
    foresight = :none,
    options...,
)

@testset "an order placed before the demand is seen" begin
    model = order_model()
    result = blind_index(model)
    @test is_proved(result, 2) && result.caveat === nothing
    @test only.(result.paths) ≈ [8, 12] && result.worst_case == first(result.paths)
    @test Set(string.(result.limiting)) == Set(["trade (upper)", "trade (lower)"])
    @test [limit.sensitivity for limit in result.limiting] ≈ [0.5, 0.5]
    @test_throws "each path has its own" value(result, model[:order])
    @test is_proved(flexibility_index(model, Box(minus = 1, plus = 1)), 12)
    @test is_proved(blind_index(copy(model)), 2)
    @test is_proved(blind_index(model; solver = Clarabel.Optimizer), 2)
    # The demand spans 4 times the index, and the trade 4 in all.
    @test is_proved(blind_index(model, Box(minus = 1, plus = 3)), 1)
    # The highest demand alone is the trouble here, so there is one path.
    result = blind_index(order_model(9))
    @test is_proved(result, 1) && only(result.paths) ≈ [11]
    set_stage(model[:order], 1)
    @test is_proved(blind_index(model), 12)
    set_stage(model[:order], 0)
    set_stage(model[:trade], 0)
    @test is_proved(blind_index(model), 0)
    set_stage(model[:trade], 1)
    delete_lower_bound(model[:trade])
    delete_upper_bound(model[:trade])
    @test blind_index(model).status == :unbounded
end

@testset "deferred limits on a tree, seed $seed" for seed in 1:3
    found, expected = map((true, false)) do deferred
        model = limited_model(seed, deferred)
        set_stage.(model[:d], [1, 2])
        set_stage.(model[:supply], [0, 1, 2])
        return blind_index(model, Box())
    end
    @test is_proved(found, expected.index)
end

@testset "a tree's wrong answers do not pass" begin
    loose = optimizer_with_attributes(
        Clarabel.Optimizer,
        ("tol_$name" => 0.1 for name in ("gap_abs", "gap_rel", "feas", "ktratio"))...
    )
    result = blind_index(order_model(); solver = loose)
    @test result.status == :bounded && occursin("check", result.caveat)
    @test result.lower <= 2 <= result.upper
end

@testset "what has no index without foresight" begin
    model = order_model()
    @test_throws "needs full foresight" blind_index(model; method = :kkt)
    @test_throws "uncut box only" blind_index(model, Ball())
    @test_throws "uncut box only" blind_index(model, Box(nonnegative = true))
    @test_throws "Unknown foresight" flexibility_index(model; foresight = :some)
    @test_throws "whole number" set_stage(model[:order], 0.5)
    @test blind_index(model; time_limit = 1.0e-9).status == :bounded
    @variable(model, spare >= 0)
    @test_throws "set_stage on spare" blind_index(model)
    @test_throws FlexVL.InfeasibleError blind_index(order_model(7))
    model = Model()
    @variable(model, load[1:70] in Parameter(1))
    set_stage.(load, 1:70)
    @test_throws "70 uncertain quantities give 2^70 paths" blind_index(model)
end
