# The certificate of a lower bound, in one form for every method.

"""
The controls `z + size * gain * u` serve the departures `size * (shift + factor * u)`, for every
`u` in the unit ball of the norm whose dual is `q`. All is in a reduction's units.

Where walls or floors cut that ball, a side's entry of `reliefs` is a nonnegative sum of their
normals, which is added to its row, and of their depths, which is added to its margin.
"""
struct Rule
    z::Vector{Float64}
    size::Float64
    shift::Vector{Float64}
    factor::Sparse
    gain::Sparse
    q::Float64
    reliefs::Dict{Int, Tuple{Vector{Float64}, Float64}}
end

"The rule for the single point at which `step` along `direction` ends."
function point_rule(step::Step, direction::Vector{Float64})
    factor, gain = spzeros(length(direction), 0), spzeros(length(step.z), 0)
    return Rule(step.z, step.total, direction, factor, gain, 1.0, Dict())
end
