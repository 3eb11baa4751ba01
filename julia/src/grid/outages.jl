# Outages as users list them, and the security that a study asks for.

"""
    Outage(lines; name = "")

Lines that trip together, by their numbers. Results call it by its `name`, or else by its lines.

```jldoctest
julia> Outage([7, 3]; name = "double circuit").lines == [3, 7]
true
```
"""
struct Outage
    lines::Vector{Int}
    name::String

    function Outage(lines; name = "")
        applicable(iterate, lines) && !isempty(lines) && all(line -> line isa Integer, lines) ||
            refuse("An outage loses $(repr(lines)). Give the numbers of one or more lines.")
        return new(sort!(unique(Int[lines...])), name)
    end
end

"""
The limit of `line` after `outage`, which the nominal load passes by `overload_mw` in `period`. The
`side` is `:upper` for too much flow from the line's first bus to its second, and else `:lower`.
"""
struct Overload
    outage::Outage
    line::Int
    period::Int
    overload_mw::Float64
    name::String
    side::Symbol
end

"""
The `outages` that one dispatch must survive, with any that will be left out. `emergency` is the
factor on normal limits afterwards, or `nothing` for the lines' own. `waived` limits do not apply.
"""
struct Security
    outages::Vector{Outage}
    emergency::Union{Nothing, Float64}
    waived::Vector{Overload}
end

"Every single line if `n_1`, then those `listed`; `nothing` if neither is asked for."
function security_of(case::Case, n_1::Bool, listed, emergency)
    if !n_1 && listed === nothing
        emergency === nothing && return nothing
        refuse("An emergency rating applies only after an outage. Add n_1 = true or outages.")
    end
    emergency === nothing ||
        emergency isa Real && 0 < emergency < Inf ||
        refuse("The emergency factor is $(repr(emergency)). Give one such as 1.25.")
    listed isa Union{AbstractString, Bool} &&
        refuse(
            "outages is $(repr(listed)). Give the numbers of lines, or n_1 = true for each line.",
        )
    listed isa Outage && (listed = [listed])
    given = Outage[entry isa Outage ? entry : Outage(entry) for entry in something(listed, ())]
    isempty(given) && !n_1 && refuse("The list of outages is empty. List some, or leave it out.")
    numbers = numbers_of(case.lines)
    unknown = setdiff(Int[line for outage in given for line in outage.lines], numbers)
    isempty(unknown) ||
        refuse("Case $(case.name) has no line $(listing(unknown)). Use the case's own numbers.")
    outages = [n_1 ? Outage.(numbers) : Outage[]; given]
    # An outage that stands twice is kept once, under the name that the list gave it.
    latest = Dict(outage.lines => outage for outage in outages)
    kept = Outage[latest[outage.lines] for outage in unique(outage -> outage.lines, outages)]
    return Security(kept, emergency, [])
end

"The limits after an outage in MW, as lines by periods."
function ratings_after(case::Case, security::Security)
    factor = security.emergency
    return Float64[
        factor === nothing ? emergency_rating(line, t) : factor * normal_rating(line, t)
        for line in case.lines, t in 1:period_count(case)
    ]
end
