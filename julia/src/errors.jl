# Each message states the problem, then the fix.

"The errors that FlexVL throws on purpose."
abstract type FlexVLError <: Exception end

"A model, case or argument cannot be used as given."
struct InputError <: FlexVLError
    message::String
end

"A solver failed on a valid model."
struct SolverError <: FlexVLError
    message::String
end

"""
The nominal point is infeasible. `violations` pairs each limit that has to give way with the
amount, and `sides` says whether its `:upper` or `:lower` side is passed. `conflict` names all the
limits that cannot hold together. If outages alone are at fault, `least_emergency` is the least
factor on the normal limits at which the load is secure.
"""
struct InfeasibleError <: FlexVLError
    message::String
    violations::Vector{Pair{String, Float64}}
    conflict::Vector{String}
    sides::Dict{String, Symbol}
    least_emergency::Union{Nothing, Float64}
end

function InfeasibleError(message, violations, conflict, sides = Dict())
    return InfeasibleError(message, violations, conflict, sides, nothing)
end

Base.showerror(io::IO, e::FlexVLError) = print(io, nameof(typeof(e)), ": ", e.message)

refuse(parts...) = throw(InputError(string(parts...)))

"`value`, if it is one of `options`."
function choice(value, what, options)
    value in options && return value
    return refuse("Unknown $what $(repr(value)). Choose from $(join(repr.(options), ", ")).")
end

"The first few items joined for a message, with a count of the rest."
function listing(items, most = 6)
    shown = join(Iterators.take(items, most), ", ")
    return length(items) <= most ? shown : "$shown and $(length(items) - most) more"
end
