# No bound counts until it has passed on the unreduced system.

"A finished search of `model`, whose reduction `spoil` has changed, and why its check moved it."
function spoiled_search(spoil, model, set = Box())
    system, run = FlexVL.System(model), FlexVL.Run()
    reduction, z = FlexVL.require_feasible(system, run)
    spoil(reduction)
    shape = FlexVL.shape_of(set, system.nominal) / reduction.unit
    search = FlexVL.Search(FlexVL.StepLP(reduction, run), shape)
    FlexVL.close!(search)
    fault = FlexVL.check!(search, z)
    return FlexVL.lower_radius(search), FlexVL.upper_radius(search), fault
end

"A demand of 4 is served over a cable of 5, so it can rise by 1."
function cable_model()
    model = supply_model()
    @constraint(model, cable, model[:supply] <= 5)
    return model
end

@testset "a wrong reduction is caught, $(typeof(set))" for set in (
        Box(minus = 1, plus = 1),
        Ball(1),
        Ball(2),
        Ball(2; nonnegative = true),
    )
    model = cable_model()
    cable(reduction) = reduction.system.position[index(model[:cable])]
    lower, upper, fault = spoiled_search(identity, model, set)
    @test near(lower, 1) && near(upper, 1) && fault === nothing
    lower, upper, fault = spoiled_search(r -> r.upper[cable(r)] *= 1.02, model, set)
    @test 0.75 < lower <= 1 <= upper && occursin("rule failed its check at cable", fault)
    lower, upper, fault = spoiled_search(r -> r.upper[cable(r)] *= 0.9, model, set)
    @test near(lower, 0.5) && near(upper, 1) && occursin("worst point failed", fault)
end

@testset "caveats" begin
    @test flexibility_index(cable_model()).caveat === nothing
    result = flexibility_index(cable_model(); method = :kkt)
    @test is_proved(result, 0.5) && startswith(result.caveat, "Not certified")
    @test occursin("Not certified", repr(MIME("text/plain"), result))
end

@testset "a tiny quantity behind a large one" begin
    model = Model()
    @variable(model, d[1:2])
    @variable(model, 0 <= supply <= 1.0e9)
    @variable(model, far <= 0.00101)
    set_uncertain.(d, [10_000, 0.001])
    @constraint(model, supply - far == d[1])
    @constraint(model, far == d[2])
    @test is_proved(flexibility_index(model), 0.02)
end

@testset "a solution that is $status has to be optimal" for status in (
        MOI.ALMOST_OPTIMAL,
        MOI.LOCALLY_SOLVED,
    )
    # The least x + 2y with x + y >= 1 and both nonnegative is at (1, 0), with duals 1, 0 and 1.
    function outcome(point, duals)
        mock = MOI.Utilities.MockOptimizer(
            MOI.Utilities.Model{Float64}();
            eval_variable_constraint_dual = false,
        )
        model = direct_model(mock)
        @variable(model, v[1:2] >= 0)
        row = @constraint(model, sum(v) >= 1)
        @objective(model, Min, v[1] + 2v[2])
        MOI.Utilities.mock_optimize!(mock, status, point)
        MOI.set(mock, MOI.DualStatus(), MOI.FEASIBLE_POINT)
        for (constraint, y) in zip([row; LowerBoundRef.(v)], duals)
            MOI.set(mock, MOI.ConstraintDual(), index(constraint), y)
        end
        return FlexVL.outcome_of(mock)
    end
    @test outcome([1.0, 0.0], [1.0, 0.0, 1.0]) == :optimal
    @test outcome([0.5, 0.5], [1.0, 0.0, 1.0]) == :failed
    @test outcome([0.9, 0.0], [0.0, 1.0, 2.0]) == :failed
    @test outcome([0.0, 1.0], [2.0, -1.0, 0.0]) == :failed
    @test outcome([1.0, 0.0], [0.5, 0.0, 1.0]) == :failed
end
