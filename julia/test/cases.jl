# What a case may hold beyond plain lines and generators, and the ways to come by one.

"Power costs 10 at bus 1 and 50 at bus 2, behind a line of 100 MW. That comes to 3400."
function two_markets(; line = (;), case...)
    generators = [
        Generator(bus = bus, pmax = 500, cost = [0, c])
        for (bus, c) in ((1, 10), (2, 50))
    ]
    return two_buses(; loads = [0 0; 40 140], generators, line, case...)
end

@testset "a case's own storage" begin
    cost(case = (;); store...) = clear(two_markets(;
        storage = [StorageUnit(; bus = 2, energy_mwh = 30, store...)],
        case...,
    )).cost
    @test near(cost(), 3400 - 30 * 40)
    @test near(cost(charge_efficiency = 0.75, discharge_efficiency = 0.9), 3400 + 400 - 27 * 50)
    @test near(cost((hours = [1, 2],); standing_loss = 0.2), 3400 + 300 - 30 * 0.8^2 / 2 * 50)
    @test near(cost((loads = [0 0; 140 40],); cyclic = true), 3400 - 30 * 40)
    @test near(cost(charge_mw = 0, discharge_mw = 20, spill_cost = 1, inflow_mw = [60, 0]), 2210)
    @test_throws "StorageUnit 1: energy_mwh is below min_energy_mwh" cost(min_energy_mwh = [0, 31])
end

@testset "figures that vary by period" begin
    @test near(clear(two_markets(line = (limit_mw = [0, Inf],))).cost, 2000 + 1400)
    @test near(clear(two_markets(line = (limit_mw = 40:60:100,))).cost, 3400)
    weighted = clear(two_markets(weights = [2, 3]))
    @test near(weighted.cost, 2 * 400 + 3 * 3000) && weighted.prices[2, :] ≈ [10, 50]
    dc_lines = [DCLine(from_bus = 1, to_bus = 2, pmin = 0, pmax = [30, 20], cost = 4)]
    @test near(clear(two_markets(; dc_lines)).cost, 3400 - 20 * 36)
    @test_throws "limit_mw does not fit the horizon" two_markets(line = (limit_mw = [1, 2, 3],))
    @test_throws "weights needs" two_markets(weights = [1, -1])
end

@testset "only a limit may be infinite, and on its own side" begin
    @test near(clear(two_buses(unit = (pmin = -Inf, pmax = Inf))).cost, 2000)
    @test_throws "Generator 1: pmin is Inf" two_buses(unit = (pmin = Inf, pmax = Inf))
    @test_throws "Generator 1: cost is NaN" two_buses(unit = (cost = [0, NaN],))
    @test_throws "Line 1: x is Inf" two_buses(line = (x = Inf,))
    @test_throws "no range" two_buses(line = (shift_range_deg = (Inf, Inf),))
    storage = [StorageUnit(bus = 2, energy_mwh = Inf, inflow_mw = Inf)]
    @test_throws "StorageUnit 1: inflow_mw is Inf" two_buses(; storage)
    @test_throws "base_mva is 0" two_buses(base_mva = 0)
end

@testset "a phase shifter with a range" begin
    like = (from_bus = 1, to_bus = 2, x = 0.1)
    lines = [
        Line(; like..., limit_mw = 30),
        Line(; like..., limit_mw = 100, shift_range_deg = (-1, 1)),
    ]
    carried = 2 * (30 + 100 * deg2rad(1) / 0.2)
    @test near(clear(two_markets(; lines, loads = [0, 120])).cost, 6000 - 40carried)
    @test_throws "shift that moves" clear(two_buses(line = (x = 0, shift_range_deg = (-1, 1))))
end

@testset "figures that differ by many orders of magnitude" begin
    for x in (6.0e-17, 1.0e-15, 1.0e-9)
        @test near(clear(triangle(; x)).flows[1], 60)
    end
    # Behind an angle of 1e5, two short lines share the load as 2 to 1.
    lines = [
        Line(from_bus = a, to_bus = a + 1, x = x)
        for (a, x) in ((1, 10), (2, 1.0e-11), (2, 2.0e-11))
    ]
    generators = [Generator(bus = 1, pmax = 1.0e9, cost = [0, 1])]
    @test clear(Case(; buses = 1:3, loads = [0, 1.0e4, 3], generators, lines)).flows ≈
        [10_003; 2; 1;;]
    curved = (cost = [6, 20, 0.1], pmax = 1.0e9)
    @test near(clear(two_buses(unit = curved, line = (limit_mw = 1.0e15,))).cost, 3006)
    @test near(clear(two_buses(unit = curved, loads = [0, 0])).cost, 6)
    # A limit far beyond the load still holds where it binds.
    generators = [
        Generator(bus = 1, pmax = 1.0e5, cost = [0, 1]),
        Generator(bus = 1, pmin = -Inf, pmax = 0, cost = [0, 2]),
    ]
    @test near(clear(Case(; buses = [1], loads = [1], generators)).cost, 2 - 1.0e5)
end

@testset "lines by position, without their last fields" begin
    @test Line(1, 2, 0.1, 0, 1, 0, 50, 7).limit_mw == DCLine(1, 2, 0, 50, 0, 0, 7).pmax == 50
end

@testset "case files" begin
    @test near(clear(read_case("paper118")).cost, 231_291.91)
    @test_throws "paper118 and paper14" read_case("paper30")
    @test_throws "pyflexvl convert" read_case(IOBuffer("{\"baseMVA\": 100}"))
    text(version, more = "") = IOBuffer(
        """{"format": "pyflexvl-case", "format_version": $version,
        "buses": {"columns": ["bus", "load_mw"], "rows": [[1, 80]]},
        "generators": {"columns": ["bus", "pmax", "cost"], "rows": [[1, "inf", 2]]} $more}""",
    )
    @test near(clear(read_case(text(2, ", \"weights\": [3]"))).cost, 480)
    @test_throws "format version 3" read_case(text(3))
    for key in ("loads", "bids", "storage.cost")
        stray = """, "$key": {"columns": ["period", 9], "rows": [[0, 5]]}"""
        @test_throws r"column for \w+ 9, which is not listed" read_case(text(2, stray))
    end
    @test_throws "lines.x cannot vary" read_case(text(2, ", \"lines.x\": {}"))
end

@testset "PowerModels' data, per_unit = $per_unit" for per_unit in (true, false)
    mw, degree = per_unit ? (0.01, deg2rad(1)) : (1.0, 1.0)
    item(; fields...) = Dict{String, Any}(String(key) => value for (key, value) in fields)
    table(items...) = Dict{String, Any}(string(k) => entry for (k, entry) in enumerate(items))
    branch(; more...) = item(; f_bus = 1, t_bus = 2, br_x = 0.1, rate_a = 100mw, more...)
    data = item(;
        baseMVA = 100,
        per_unit,
        bus = table((item(; bus_i, bus_type) for (bus_i, bus_type) in ((1, 3), (2, 1), (7, 4)))...),
        load = table(item(load_bus = 2, pd = 75mw), item(load_bus = 2, pd = 9mw, status = 0)),
        shunt = table(item(shunt_bus = 2, gs = 5mw)),
        gen = table(
            item(gen_bus = 7, pmin = 0, pmax = 500mw),
            item(gen_bus = 1, pmin = 0, pmax = 500mw, model = 2, cost = [0.1 / mw^2, 20 / mw, 5]),
        ),
        branch = table(branch(br_status = 0), branch(shift = 2degree), branch(rate_b = 120mw)),
    )
    case = Case(data)
    @test case.buses == [1, 2] && [line.number for line in case.lines] == [2, 3]
    clearing = clear(case)
    @test near(clearing.cost, 640 + 1600 + 5) &&
        near(clearing.flows[1], 40 - 100 * deg2rad(2) / 0.2)
    @test is_proved(secure_index(case; outages = [2]), 40 / 37.5)
    data["branch"]["2"]["angmax"] = 30degree
    @test_logs (:warn, r"angle limits \(1\)") Case(data)
    @test_throws "lacks \"baseMVA\"" Case(delete!(data, "baseMVA"))
    @test_throws "multinetwork" Case(item(multinetwork = true))
end
