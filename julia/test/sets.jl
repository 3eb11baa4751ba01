# Sets, ranking, probability and centres. The heat exchanger, the three nodes and the 14 buses are
# examples of FlexibilityAnalysis.jl (Pulsipher, MIT licence), with the figures that it prints.

function heat_exchanger()
    model = Model()
    @variable(model, T[1:4])
    @variable(model, Qc)
    set_uncertain.(T, [620, 388, 583, 313])
    E = [0 1 0 0; -0.75 -1 -1 0; -1.5 -2 -1 0; -1.5 -2 -1 -2; 1.5 2 1 3]
    @constraint(
        model,
        row,
        [-0.67, 0.5, 1, 1, -1] * Qc + E * T .<= [350, -1388.5, -2044, -2830, 3153],
    )
    return model
end

function three_nodes()
    model = Model()
    @variable(model, d[1:3])
    @variable(model, -35 <= left <= 35)
    @variable(model, -50 <= right <= 50)
    @variable(model, 0 <= supply <= 100)
    set_uncertain.(d, [0, 60, 10])
    @constraint(model, [left, supply - left - right, right] .== d)
    return model
end

@testset "heat exchanger" begin
    model, V = heat_exchanger(), 11.11 * Matrix(I, 4, 4)
    @test is_proved(flexibility_index(model, Box(minus = 10, plus = 10)), 0.5)
    for (p, expected) in ((1, 20 / 3), (2, sqrt(40)), (Inf, 5))
        @test is_proved(flexibility_index(model, Ball(p)), expected)
    end
    first, second = rank_bottlenecks(model, Ellipsoid(V); levels = 2)
    @test is_proved(first, 3.600360036) && near(first.confidence, 0.537216673)
    @test Set(limit.reference for limit in first.limiting) == Set(model[:row][[2, 5]])
    @test is_proved(second, 9.59087785934)
    # No single affine rule reaches this one, so the ellipsoid has to be split.
    correlated = fill(5.0, 4, 4) + 6.11I
    @test is_proved(flexibility_index(model, Ellipsoid(correlated)), 4.67145932378)
    found = stochastic_index(model, V; samples = 4000, level = 0.999)
    @test found.lower < 0.97 < found.upper < 0.99
    @test found == stochastic_index(model, V; samples = 4000, level = 0.999)
    @test_throws "unbounded" centre(model, :feasible)
    @test_throws "unbounded" centre(model, :analytic)
    @test near(psi(model, centre(model, :feasible; nonnegative = true)), -161.5)
end

@testset "three nodes" begin
    model, V = three_nodes(), diagm([80.0, 80, 120])
    @test is_proved(flexibility_index(model, Ellipsoid(V; nonnegative = true)), 900 / 280)
    @test isapprox(centre(model; nonnegative = true), [0, 50, 0]; atol = 1.0e-7)
    @test isapprox(centre(model; moving = [false, true, false]), [0, 40, 10]; atol = 1.0e-7)
    set_uncertain.(model[:d], centre(model; nonnegative = true))
    @test is_proved(flexibility_index(model, Ellipsoid(V; nonnegative = true)), 2500 / 280)
end

@testset "the distance to a plane in the $p-norm" for p in (1, 1.5, 2, 3, Inf)
    model = Model()
    @variable(model, d[1:2])
    @variable(model, x <= 10)
    set_uncertain.(d, [5, 0.5])
    @constraint(model, x >= 3d[1] - 4d[2] - 13)
    q = isinf(p) ? 1 : p / (p - 1)
    @test is_proved(flexibility_index(model, Ball(p)), 10 / norm([3, 4], q))
    # With the cut, d[2] stops at 0 and d[1] has to go on alone.
    @test is_proved(flexibility_index(model, Ball(p; nonnegative = true)), norm([8 / 3, 0.5], p))
end

@testset "a cut set that never leaves" for set in (
        Box(nonnegative = true),
        Ball(nonnegative = true),
    )
    model = Model()
    @variable(model, d[1:2] >= 0)
    set_uncertain.(d, [1, 2])
    @test flexibility_index(model, set).status == :unbounded
end

@testset "covariances" begin
    model = Model()
    @variable(model, d[1:2])
    set_uncertain.(d, 0)
    @constraint(model, sum(d) <= 4)
    flat = flexibility_index(model, Ellipsoid(ones(2, 2)))
    @test is_proved(flat, 4) && near(flat.confidence, 0.954499736)
    @test_throws "not positive semidefinite" flexibility_index(model, Ellipsoid([1 2; 2 1]))
    @test_throws "symmetric" flexibility_index(model, Ellipsoid([1 1; 0 1]))
end

@testset "IEEE 14 buses as a transport network" begin
    arcs = [
        (1, 2),
        (2, 3),
        (3, 4),
        (2, 4),
        (2, 5),
        (1, 5),
        (4, 5),
        (7, 4),
        (8, 7),
        (7, 9),
        (4, 9),
        (6, 5),
        (9, 10),
        (9, 14),
        (14, 13),
        (13, 6),
        (13, 12),
        (12, 6),
        (6, 11),
        (11, 10),
    ]
    model, surplus = Model(), [zero(AffExpr) for _ in 1:14]
    for (from, to) in arcs
        flow = @variable(model, lower_bound = -100, upper_bound = 100)
        surplus[from] -= flow
        surplus[to] += flow
    end
    for (bus, most) in (1 => 332, 2 => 140, 3 => 100, 6 => 100, 8 => 100)
        surplus[bus] += @variable(model, lower_bound = 0, upper_bound = most)
    end
    @variable(model, d[1:11])
    surplus[[2:6; 9:14]] -= d
    @constraint(model, surplus .== 0)
    set_uncertain.(d, 0)
    # Each of the five units is 50 above 0 at a deepest point, so the demands total 250 or more.
    # They can all fall until that total is 0. The published 26.3636 is that of a total of 290.
    nearest, other = centre(model, :feasible), [140; 50; 50; 0; 50; zeros(6)]
    for (point, total) in ((nearest, 250), (other, 290))
        set_uncertain.(d, point)
        @test near(psi(model), -50) && is_proved(flexibility_index(model, Ball(Inf)), total / 11)
    end
end
