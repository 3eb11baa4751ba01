# Tiny grids whose answers can be worked out by hand.

function two_buses(; loads = [20, 80], line = (;), unit = (;), case...)
    generators = [Generator(; bus = 1, pmax = 400, cost = [0, 20], unit...)]
    lines = [Line(; from_bus = 1, to_bus = 2, x = 0.1, limit_mw = 100, line...)]
    return Case(; buses = [1, 2], loads, generators, lines, case...)
end

function triangle(; convention = :matpower, direct...)
    lines = [
        Line(; from_bus = 1, to_bus = 3, x = 0.1, limit_mw = 80, direct...),
        Line(from_bus = 1, to_bus = 2, x = 0.1),
        Line(from_bus = 2, to_bus = 3, x = 0.1),
    ]
    generators = [Generator(bus = 1, pmax = 500, cost = [0, 10])]
    return Case(; buses = [1, 2, 3], loads = [0, 0, 60], generators, lines, convention)
end

@testset "$method" for method in (:auto, :kkt)
    case = two_buses()
    result = flexibility_index(case; method)
    @test is_proved(result, 0.5) && only(result.limiting).name == "line 1-2"
    @test is_proved(flexibility_index(Scenario(case; links = link_pair(case, 1, 2)); method), 1.1)
    @test is_proved(flexibility_index(Scenario(case; budget = Budget(:total, 0.1)); method), 0.2)
    dear = Generator(bus = 2, pmax = 100, cost = [0, 40])
    case = two_buses(; generators = [case.generators; dear], loads = [0, 80])
    # 20 * 100 + 40 * (d - 100) <= 22 * d up to d = 1000 / 9.
    scenario = Scenario(case; budget = Budget(:per_unit, 0.1))
    @test is_proved(flexibility_index(scenario; method), (1000 / 9 - 80) / 40)
end

@testset "conventions" begin
    direct(case) = clear(case).flows[1]
    @test near(direct(triangle()), 40)
    @test near(direct(triangle(tap = 2)), 30)
    @test near(direct(triangle(tap = 2, convention = :paper)), 40)
    @test near(direct(triangle(r = 0.1, convention = :paper)), 30)
    @test near(direct(triangle(shift_deg = 1)), 40 - 100 * deg2rad(1) / 0.3)
    @test near(direct(triangle(x = 0)), 60)
    @test near(clear(two_buses(shunts = [0, 5])).cost, 20 * 105)
    @test is_proved(flexibility_index(two_buses(unit = (pmin = 90,))), 0.2)
    @test is_proved(flexibility_index(two_buses(unit = (pmin = 90,), convention = :paper)), 0.5)
end

@testset "islands and DC lines" begin
    dc_lines = [DCLine(
        from_bus = 1,
        to_bus = 2,
        pmin = 0,
        pmax = 110,
        loss_mw = 1,
        loss_share = 0.1,
    )]
    case = two_buses(; lines = Line[], dc_lines)
    @test near(only(clear(case).dc_flows), 90) && near(clear(case).prices[2], 20 / 0.9)
    @test is_proved(flexibility_index(case), 18 / 40)
    @test_throws "balance at bus 2 by 80 MW" clear(two_buses(lines = Line[]))
end

@testset "costs" begin
    cost(; unit...) = clear(two_buses(; unit)).cost
    @test near(cost(cost = [5, 2, 0.1]), 5 + 200 + 1000)
    @test near(cost(cost = [], cost_points = [(0, 0), (50, 500), (80, 1100)]), 1500)
    @test near(cost(bids = [7]), 700)
    @test_throws "not convex" cost(cost = [0, 50, -0.01])
    # Marginal costs meet where 0.003 * p^2 == 7.5.
    generators = [Generator(bus = 1, pmax = 400, cost = c) for c in ([0, 0, 0, 0.001], [0, 7.5])]
    @test near(clear(two_buses(; generators)).cost, 125 + 375)
end

@testset "time, storage, fleets and renewables" begin
    case = two_buses(loads = [0 0; 50 60], unit = (ramp_up = 21,))
    result = flexibility_index(case)
    @test is_proved(result, 0.2)
    @test only(result.limiting).name == "ramp of generator 1 at bus 1, hour 1"
    index(; options...) = flexibility_index(Scenario(case; options...))
    @test is_proved(index(providers = [Storage(bus = 2, power_mw = 5, energy_mwh = 50)]), 21 / 55)
    links = link_pair(case, (2, 0), (2, 1); share = 0.1)
    @test is_proved(index(; links), 23 / 55)
    @test is_proved(
        index(; links, providers = [LinkRule(weights = Dict(links[2] => 1), upper = 1)]),
        13 / 55,
    )
    fleet = Fleet(sites = [1, 2], share = 0.3, capacity_mw = [30, Inf])
    @test is_proved(flexibility_index(Scenario(two_buses(); providers = [fleet])), 30 / 40)
    windy = Scenario(two_buses(unit = (pmax = 120,)); renewables = [1])
    @test is_proved(flexibility_index(windy), 20 / 110)
end

@testset "a sweep equals its pairs, one by one, $convention" for convention in (:matpower, :paper)
    rng = Random.Xoshiro(1)
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (2, 4)]
    case = Case(;
        buses = 1:5,
        loads = 10 .+ 30 * rand(rng, 5),
        generators = [Generator(bus = bus, pmax = 150) for bus in (1, 3)],
        lines = [
            Line(from_bus = a, to_bus = b, x = 0.1 + rand(rng), limit_mw = 45)
            for (a, b) in ends
        ],
        convention,
    )
    pairs = [link_pair(case, a, b; share) for a in 1:5 for b in 1:(a - 1) for share in (0.3, 1.5)]
    rows = sweep(case, pairs)
    @test length(unique(round(row.index; digits = 5) for row in rows)) > 3
    for (row, links) in zip(rows, pairs)
        @test is_proved(row, flexibility_index(Scenario(case; links)).index)
    end
end

@testset "a sweep of a case that only some links make feasible" begin
    case = two_buses(loads = [20, 110])
    weak, strong = sweep(case, [link_pair(case, 1, 2; share) for share in (0.05, 0.3)])
    @test weak.status == :infeasible
    @test is_proved(strong, 23 / 55)
end

@testset "bad data" begin
    @test_throws "no bus 9" two_buses(unit = (bus = 9,))
    @test_throws "Generator 1: pmax is below pmin" two_buses(unit = (pmin = 500,))
    @test_throws "no period 1" Scenario(two_buses(); links = [Link(1, 0, 2, 1, 5)])
    @test_throws "no generator 2" Scenario(two_buses(); renewables = [2])
    @test_throws "not a sound pyflexvl case" read_case(IOBuffer("mpc.baseMVA = 100;"))
end
