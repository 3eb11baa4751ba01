# Outages, by hand and against a copy of the network for each of them.

"Like lines of these ratings feed a load. After the loss of one, the others share it."
function parallel_lines(limits = (100, 100); load = 80, line...)
    lines = [Line(; from_bus = 1, to_bus = 2, x = 0.1, limit_mw, line...) for limit_mw in limits]
    return two_buses(; loads = [0, load], lines)
end

secure_index(case; options...) = flexibility_index(Scenario(case; options...))

@testset "limits are named with their outage" begin
    result = secure_index(parallel_lines(); outages = [2])
    limit = only(result.limiting)
    @test is_proved(result, 0.5)
    @test limit.name == "line 1-2 (no. 1) after loss of line 1-2 (no. 2)"
    @test (limit.kind, limit.element, limit.outage) == ("line", 1, "2")
    @test worst_flows(result) ≈ [50; 50;;] && worst_dispatch(result) ≈ [100;;]
    triple = parallel_lines((100, 100, 100))
    both = only(secure_index(triple; outages = [(3, 2)]).limiting)
    @test both.outage == "2+3" && endswith(both.name, "lines 1-2 (no. 2) and 1-2 (no. 3)")
    named = secure_index(triple; outages = [Outage([2, 3]; name = "NORTH")])
    @test only(named.limiting).name == "line 1-2 (no. 1) after outage NORTH"
end

@testset "emergency ratings" begin
    case = parallel_lines(emergency_mw = 120)
    @test is_proved(secure_index(case; n_1 = true), 1.0)
    @test is_proved(secure_index(case; n_1 = true, emergency = 1.1), 0.75)
end

@testset "every study keeps the limits after outages" begin
    scenario = Scenario(parallel_lines((100, 110)); n_1 = true)
    @test [level.index for level in rank_bottlenecks(scenario; levels = 2)] ≈ [0.5, 0.75]
    @test is_proved(flexibility_index(scenario; method = :kkt), 0.5)
    @test near(psi(scenario, [0, 107]), 7)
    @test feasible(scenario, [0 0; 99 101]) == [true, false]
    @test centre(scenario, :feasible; moving = [false, true]) ≈ [0, 50]
    @test is_proved(only(sweep(scenario, [link_pair(scenario.case, 1, 2)])), 44 / 40)
end

@testset "secure prices" begin
    case = parallel_lines(load = 130)
    generators = [case.generators; Generator(bus = 2, pmax = 100, cost = [0, 50, 0.1])]
    scenario = Scenario(two_buses(; loads = [0, 130], case.lines, generators); n_1 = true)
    clearing = clear(scenario)
    @test near(clearing.cost, 2000 + 1500 + 90) &&
        isapprox(clearing.prices, [20; 56;;]; atol = 1.0e-4)
    model = market_model(scenario)
    fix.(model[:D], scenario.case.loads)
    @objective(model, Max, model[:p][1, 1])
    set_optimizer(model, HiGHS.Optimizer)
    set_silent(model)
    optimize!(model)
    @test near(objective_value(model), 100)
end

@testset "a case that is not secure" begin
    scenario = Scenario(parallel_lines((100, 150); load = 130); n_1 = true)
    for study in (clear, flexibility_index)
        @test_throws r"by 30 MW from 1 to 2\..* emergency = 1.3 or" study(scenario)
    end
    reversed = parallel_lines((100, 150); load = 130, from_bus = 2, to_bus = 1)
    @test_throws r"line 2-1 .* by 30 MW from 1 to 2" clear(Scenario(reversed; n_1 = true))
    # The tie takes all the load, until it is lost.
    lines = [
        Line(from_bus = 1, to_bus = 2, x = x, limit_mw = [mw])
        for (x, mw) in ((0, 90), (1, 0))
    ]
    @test_throws "No emergency factor helps" clear(Scenario(two_buses(; lines); n_1 = true))
    waived = waive_overloads(scenario)
    @test near(only(waived.security.waived).overload_mw, 30)
    @test is_proved(flexibility_index(waived), 20 / 65)
    @test_throws "nominal point is infeasible" clear(Scenario(
        parallel_lines(load = 250);
        n_1 = true,
    ))
end

@testset "outages that split the grid are left out" begin
    scenario = Scenario(parallel_lines(); outages = [1, (1, 2)])
    @test only(left_out(scenario)).lines == [1, 2]
    result = @test_logs (:warn, r"1 of 2 outages are left out") flexibility_index(scenario)
    @test is_proved(result, 0.5)
end

@testset "bad outages" begin
    @test_throws "no line 3" Scenario(parallel_lines(); outages = [3])
    @test_throws "list of outages is empty" Scenario(parallel_lines(); outages = [])
    @test_throws "numbers of one or more lines" Scenario(parallel_lines(); outages = ["1-2"])
    for outages in (true, "list.con")
        @test_throws "or n_1 = true" Scenario(parallel_lines(); outages)
    end
    @test_throws "only after an outage" Scenario(parallel_lines(); emergency = 1.2)
    @test_throws "loop of lines of zero reactance" secure_index(parallel_lines(x = 0); n_1 = true)
end

"The most load at `bus`, from one LP with angles for the intact grid and for each of `outages`."
function explicit_room(case, outages, emergency, bus)
    model = Model(HiGHS.Optimizer)
    set_silent(model)
    @variable(model, 0 <= p[i in eachindex(case.generators)] <= case.generators[i].pmax)
    @variable(model, extra)
    for lost in [(), outages...]
        theta, surplus = @variable(model, [case.buses]), AffExpr.(-vec(case.loads))
        surplus[bus] -= extra
        foreach(((i, unit),) -> surplus[unit.bus] += p[i], enumerate(case.generators))
        for (l, line) in enumerate(case.lines)
            l in lost && continue
            f, most = @variable(model), line.limit_mw * (isempty(lost) ? 1 : emergency)
            drop = theta[line.from_bus] - theta[line.to_bus] - 100 * deg2rad(line.shift_deg)
            @constraint(model, line.x * f == drop)
            @constraint(model, -most <= f <= most)
            surplus[line.from_bus] -= f
            surplus[line.to_bus] += f
        end
        @constraint(model, surplus .== 0)
    end
    @objective(model, Max, extra)
    optimize!(model)
    return objective_value(model)
end

@testset "a tie, parallel lines and a phase shifter, seed $seed" for seed in 1:3
    rng = Random.Xoshiro(seed)
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (2, 4), (4, 2), (1, 3)]
    lines = [
        Line(;
            from_bus,
            to_bus,
            x = (l != 2) * (0.05 + rand(rng) / 4),
            shift_deg = 2 * (l == 8),
            limit_mw = 60 + 30rand(rng),
        )
        for (l, (from_bus, to_bus)) in enumerate(ends)
    ]
    generators = [Generator(bus = bus, pmax = 200) for bus in (1, 3)]
    case = Case(; buses = 1:5, loads = 5 .+ 15 * rand(rng, 5), generators, lines)
    scenario = Scenario(case; n_1 = true, outages = [(1, 6)], emergency = 1.2)
    for bus in (2, 4, 5)
        result = flexibility_index(scenario, Box(minus = 0, plus = case.buses .== bus))
        @test is_proved(result, explicit_room(case, [1:8; [(1, 6)]], 1.2, bus))
    end
end
