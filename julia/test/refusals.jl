# What cannot be modelled, or was asked for wrongly, is refused by name.

@testset "refusals" begin
    @test_throws "no uncertain variable" flexibility_index(Model())
    @test_throws "Unknown method" flexibility_index(supply_model(); method = :fast)
    @test_throws "uncut box only" flexibility_index(supply_model(), Ball(); method = :kkt)
    @test_throws "each of the 1 uncertain" flexibility_index(supply_model(), Box(plus = [1, 2]))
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

@testset "all that is not linear" begin
    function refused(add)
        model = supply_model()
        add(model, model[:supply])
        return (@test_throws FlexVL.InputError flexibility_index(model)).value.message
    end
    @test occursin(r"@NLconstraint.*supply", refused((model, x) -> @NLconstraint(model, x^2 <= 81)))
    @test occursin("curve", refused((model, x) -> @constraint(model, curve, exp(x) <= 81)))
    @test occursin(
        "SecondOrderCone",
        refused((model, x) -> @constraint(model, [9, x] in SecondOrderCone())),
    )
    @test occursin("SOS1", refused((model, x) -> @constraint(model, [x, model[:demand]] in SOS1())))
    @test occursin(
        "Semicontinuous",
        refused((model, _) -> @variable(model, y in Semicontinuous(1, 2))),
    )
    @test occursin("hook", refused((model, _) -> set_optimize_hook(model, identity)))
    lazy(model, _) = set_attribute(model, MOI.LazyConstraintCallback(), identity)
    @test occursin("lazy", refused(lazy))
    model = supply_model()
    @NLobjective(model, Min, model[:supply]^3)
    @test is_proved(flexibility_index(model), 2)
    @test_throws "plain JuMP Model" psi(GenericModel{Float32}())
end

@testset "uncertain variables that cannot move" begin
    model = supply_model()
    fix(model[:demand], 4)
    @test_throws "demand is fixed" flexibility_index(model)
    @test_throws "demand is fixed" psi(model, [5])
    unfix(model[:demand])
    @constraint(model, pinned, model[:demand] == 4)
    result = flexibility_index(model)
    @test is_proved(result, 0) && occursin("pinned", result.caveat)

    model = supply_model()
    set_uncertain(model[:demand], 0)
    @test_throws "holds demand still" flexibility_index(model)
    set_uncertain(model[:demand], 4)
    set_uncertain(@variable(model, wind), 0)
    @test is_proved((@test_logs (:warn, r"holds wind still") flexibility_index(model)), 2)
end

@testset "keywords and time limits" begin
    model, none = supply_model(), 1.0e-9
    @test_throws "Unknown keyword timelimit" flexibility_index(model; timelimit = 1)
    @test_throws "Unknown keyword sample" stochastic_index(model, [1.0;;]; sample = 1)
    @test_throws "Give a JuMP optimizer" psi(model; solver = "HiGHS")
    @test_throws "does not take (Float64)" flexibility_index(model, 0.5)
    @test_throws "time limit of" psi(model; time_limit = none)
    @test_throws "time limit of" stochastic_index(model, [1.0;;]; time_limit = none)
    @test_throws "time limit of" centre(model; time_limit = none)
end
