# Deferred limits give the answers that they would as constraints.

"Limit `k` is `abs(weights[k, :]' * s) <= caps[k]`."
struct Listed <: FlexVL.DeferredLimits
    weights::Matrix{Float64}
    caps::Vector{Float64}
end

function FlexVL.each_reached(visit, limits::Listed, values, margins, share, spare)
    most = abs.(limits.weights * values) + abs.(limits.weights) * margins
    for k in findall(most .> share * limits.caps .- spare)
        visit(k, 1, most[k] - limits.caps[k])
    end
end

FlexVL.deferred_row(limits::Listed, k::Int) = FlexVL.sparse(limits.weights[k, :]), limits.caps[k]
FlexVL.deferred_label(::Listed, k::Int) = FlexVL.Label(
    "limit $k",
    "row",
    k,
    nothing,
    FlexVL.BOTH_SIDES,
)

"Three free supplies meet two demands, within 40 random limits that hold at a known solution."
function limited_model(seed, deferred::Bool)
    rng, model = Random.Xoshiro(seed), Model()
    @variable(model, d[1:2])
    @variable(model, supply[1:3])
    set_uncertain.(d, [4, 5])
    @constraint(model, sum(supply) == sum(d))
    signals, weights = [supply; d[1] - 4], randn(rng, 40, 4)
    caps = abs.(weights * [3, 3, 3, 0]) .+ 1 .+ rand(rng, 40)
    if deferred
        FlexVL.set_deferred(model, signals, Listed(weights, caps))
    else
        @constraint(model, -caps .<= weights * signals .<= caps)
    end
    return model
end

@testset "deferred limits, seed $seed" for seed in 1:3
    lazy, whole = limited_model(seed, true), limited_model(seed, false)
    for (set, method) in ((Box(), :auto), (Box(), :kkt), (Ball(1), :auto), (Ball(2), :auto))
        found, expected = flexibility_index(lazy, set; method), flexibility_index(whole, set)
        @test found.lower <= expected.upper * (1 + 1.0e-6) && near(found.upper, expected.upper)
        @test found.status == expected.status && startswith(first(found.limiting).name, "limit")
    end
    points = [4, 5] .+ 2randn(Random.Xoshiro(0), 2, 30)
    @test feasible(lazy, points) == feasible(whole, points)
    @test near(psi(lazy), psi(whole))
    @test near(psi(whole, centre(lazy, :feasible)), psi(whole, centre(whole, :feasible)))
    @test_throws "no outages" centre(lazy, :analytic)
    @test num_constraints(lazy; count_variable_in_set_constraints = true) == 1
    @test near(psi(copy(lazy)), psi(whole))
end
