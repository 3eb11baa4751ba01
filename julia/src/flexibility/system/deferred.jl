# Limits that are too many to write out as rows, and of which few ever bind.
#
# Each is `abs(weights' * s) <= cap` on the *signals* `s`, and has a whole number as its key. It
# guards one signal, to which it adds a few others. It becomes a row once something passes it.

"""
    each_reached(visit, limits, values, margins, share, spare)

Call `visit(key, guarded, excess)` for each limit that may pass this `share` of its cap, less
`spare`, when each signal is within its entry of `margins` of its entry of `values`. `guarded` is
the number of its signal, and `excess` is over the whole cap.
"""
function each_reached end

"`deferred_row(limits, key)` is a limit's sparse weights on the signals, and its cap."
function deferred_row end

"`deferred_label(limits, key)` is a limit's `Label`."
function deferred_label end

"A deferred limit may be passed by this share of its cap, which is rounding."
const PASSING = 1.0e-10

"A search starts again for each limit that is passed, so those this full come in with it."
const NEARLY = 0.9

"The limits on one signal are much alike, so once its worst few hold, most others do."
const MOST_FOR_A_SIGNAL = 3

"Make `model` keep `limits` too. `signals` are variables or affine expressions."
function set_deferred(model::Model, signals, limits::DeferredLimits)
    functions = Affine[convert(Affine, moi_function(signal)) for signal in vec(signals)]
    marks(model).deferred[] = Deferral(limits, functions, Set())
    return
end

signals_of(::Nothing, _) = nothing

function signals_of(deferral::Deferral, column)
    found = Collected(column)
    foreach(signal -> collect_limit!(found, nothing, signal, 0.0, 0.0), deferral.signals)
    return Signals(deferral.limits, matrices(found)..., -found.upper, copy(deferral.written))
end

signal_values(signals::Signals, x, xi) = signals.A * x + signals.E * xi + signals.offset

"""
The keys of the worst few limits on each signal that are reached and not written. `confirm(key)`
may clear a limit that the margins make a suspect.
"""
function worst_reached(deferred, values, margins, share, spare, confirm = Returns(true))
    worst = Dict{Int, Vector{Tuple{Float64, Int}}}()
    each_reached(deferred.limits, values, margins, share, spare) do key, guarded, excess
        key in deferred.written && return
        kept = get!(() -> Tuple{Float64, Int}[], worst, guarded)
        length(kept) == MOST_FOR_A_SIGNAL && excess <= first(last(kept)) && return
        confirm(key) || return
        sort!(push!(kept, (excess, key)); rev = true)
        length(kept) > MOST_FOR_A_SIGNAL && pop!(kept)
        return
    end
    return sort!(Int[key for kept in Base.values(worst) for (_, key) in kept])
end

"The limits to write: none unless one is passed, and then also those that the next try may pass."
function to_write(deferred, values, margins, spare = 0.0, confirm = Returns(true))
    keys = worst_reached(deferred, values, margins, 1 + PASSING, spare, confirm)
    return isempty(keys) ?
        keys :
        union(keys, worst_reached(deferred, values, margins, NEARLY, spare))
end

"The deferred limits to write because a solution leaves them less than `spare`."
function missing_at(system::System, x::Vector{Float64}, xi::Vector{Float64}; spare = 0.0)
    system.deferred === nothing && return Int[]
    values = signal_values(system.deferred, x, xi)
    return to_write(system.deferred, values, zero(values), spare)
end

"Append these deferred limits as rows, and say if there were any. Older reductions lack them."
function write!(system::System, keys::Vector{Int})
    isempty(keys) && return false
    signals = system.deferred::Signals
    rows = [deferred_row(signals.limits, key) for key in keys]
    weights = sparse(side_by_side(SparseRow[first(row) for row in rows], length(signals.offset))')
    caps, offset = Float64[last(row) for row in rows], weights * signals.offset
    system.A, system.E = [system.A; weights * signals.A], [system.E; weights * signals.E]
    append!(system.lower, -caps - offset)
    append!(system.upper, caps - offset)
    append!(system.origins, [deferred_label(signals.limits, key) for key in keys])
    union!(signals.written, keys)
    return true
end

"Add the deferred limits that the solution of `model` passes as constraints, and return how many."
function write_missing!(model::Model)
    deferral = marks(model).deferred[]
    deferral === nothing && return 0
    signals = AffExpr[jump_function(model, signal) for signal in deferral.signals]
    keys = to_write(deferral, values_of(signals), zeros(length(signals)))
    for key in keys
        (weights, cap), label = deferred_row(deferral.limits, key),
            deferred_label(deferral.limits, key)
        row = zero(AffExpr)
        for (k, weight) in zip(rowvals(weights), nonzeros(weights))
            add_to_expression!(row, weight, signals[k])
        end
        constraint = build_constraint(error, row, range_set(-cap, cap))
        set_label(add_constraint(model, constraint, label.name), label)
    end
    union!(deferral.written, keys)
    return length(keys)
end

"An optimize hook: solve again until the solution passes no deferred limit."
function optimize_deferred!(model::Model)
    while true
        optimize!(model; ignore_optimize_hook = true)
        primal_status(model) == FEASIBLE_POINT && write_missing!(model) > 0 || return
    end
end
