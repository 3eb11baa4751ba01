# An LP that is changed and solved thousands of times, so it speaks to JuMP's backend directly.

const Affine = MOI.ScalarAffineFunction{Float64}
const Term = MOI.ScalarAffineTerm{Float64}
const Less = MOI.LessThan{Float64}
const Equal = MOI.EqualTo{Float64}
const Row = Union{MOI.ConstraintIndex{Affine, Less}, MOI.ConstraintIndex{Affine, Equal}}
const Range = MOI.ConstraintIndex{MOI.VariableIndex, MOI.Interval{Float64}}

"Minimise `costs' * x` over bounded columns, with rows that are `<=` or `==` their side."
mutable struct LP
    backend::MOI.ModelLike
    run::Run
    columns::Vector{MOI.VariableIndex}
    ranges::Dict{Int, Range}
    rows::Vector{Row}
    costs::Vector{Float64}
    stale::Bool
end

function LP(run::Run)
    return LP(editable(new_optimizer(run.solver)), run, [], Dict(), [], [], true)
end

"A solver that takes changes keeps its basis. Any other gets a cache, and starts afresh each time."
function editable(optimizer)
    direct = MOI.supports_incremental_interface(optimizer) &&
        all(set -> MOI.supports_constraint(optimizer, Affine, set), (Less, Equal)) &&
        MOI.supports_constraint(optimizer, MOI.VariableIndex, MOI.Interval{Float64})
    return direct ? optimizer : backend(Model(() -> optimizer))
end

function editable(optimizer::HiGHS.Optimizer)
    set_option!(optimizer, "presolve", "off")
    MOI.set(optimizer, HiGHS.ComputeInfeasibilityCertificate(), false)
    return optimizer
end

"Set an option that only speeds HiGHS up."
hint!(lp::LP, name, value) = lp.backend isa HiGHS.Optimizer && set_option!(lp.backend, name, value)

"The relative error of an answer. HiGHS ends at a vertex; another solver may stop just short of it."
rounding(lp::LP) = lp.backend isa HiGHS.Optimizer ? 1.0e-9 : 1.0e-7

"Append a column, and return its number."
function add_column!(lp::LP, cost::Float64, lower::Float64, upper::Float64)
    x = MOI.add_variable(lp.backend)::MOI.VariableIndex
    push!(lp.columns, x)
    push!(lp.costs, cost)
    lp.stale |= cost != 0
    if isfinite(lower) && isfinite(upper)
        range = MOI.add_constraint(lp.backend, x, MOI.Interval(lower, upper))
        lp.ranges[length(lp.columns)] = range
    elseif isfinite(lower) || isfinite(upper)
        MOI.add_constraint(lp.backend, x, range_set(lower, upper))
    end
    return length(lp.columns)
end

"Change the bounds of a column that was added with two finite ones."
function set_range!(lp::LP, column::Int, lower::Float64, upper::Float64)
    return MOI.set(lp.backend, MOI.ConstraintSet(), lp.ranges[column], MOI.Interval(lower, upper))
end

function add_row!(lp::LP, columns, values, side::Float64; equal::Bool = false)
    terms = Term[Term(v, lp.columns[c]) for (c, v) in zip(columns, values) if abs(v) > NOISE]
    set = equal ? Equal(side) : Less(side)
    push!(lp.rows, MOI.add_constraint(lp.backend, Affine(terms, 0.0), set))
    return length(lp.rows)
end

"Set a column's entries in `rows`."
set_entries!(lp::LP, column, rows, values) = set_entries!(
    lp.backend,
    lp.rows,
    lp.columns[column],
    rows,
    values,
)

function set_entries!(optimizer, indices::Vector{Row}, x::MOI.VariableIndex, rows, values)
    for (row, value) in zip(rows, values)
        change = MOI.ScalarCoefficientChange(x, abs(value) > NOISE ? value : 0.0)
        MOI.modify(optimizer, indices[row], change)
    end
    return
end

set_sides!(lp::LP, rows, sides) = set_sides!(lp.backend, lp.rows, rows, sides)

function set_sides!(optimizer, indices::Vector{Row}, rows, sides)
    for (row, side) in zip(rows, sides)
        index = indices[row]
        if index isa MOI.ConstraintIndex{Affine, Less}
            MOI.set(optimizer, MOI.ConstraintSet(), index, Less(side))
        else
            MOI.set(optimizer, MOI.ConstraintSet(), index, Equal(side))
        end
    end
    return
end

set_costs!(lp::LP, costs) = (lp.costs .= costs; lp.stale = true; lp)

function attempt!(lp::LP)
    if lp.stale
        terms = Term[Term(cost, x) for (cost, x) in zip(lp.costs, lp.columns) if cost != 0]
        MOI.set(lp.backend, MOI.ObjectiveSense(), MOI.MIN_SENSE)
        MOI.set(lp.backend, MOI.ObjectiveFunction{Affine}(), Affine(terms, 0.0))
        lp.stale = false
    end
    limit_time!(lp.backend, lp.run)
    MOI.optimize!(lp.backend)
    return outcome_of(lp.backend)
end

"Fresh starts, cheapest first: dual and primal simplex, interior point, then looser tolerances."
const HIGHS_RETRIES = (
    ("simplex_strategy" => 1,),
    ("simplex_strategy" => 4,),
    ("presolve" => "on", "solver" => "ipm"),
    ("primal_feasibility_tolerance" => 1.0e-7, "dual_feasibility_tolerance" => 1.0e-7),
)

"Solve from the last basis. After an outcome that is not `expected`, HiGHS starts afresh."
function solve!(lp::LP, expected = (:optimal,))
    # A warm start can stall at these tolerances; past this many pivots, it is taken to have.
    hint!(lp, "simplex_iteration_limit", 2000 + 20 * length(lp.rows))
    outcome = attempt!(lp)
    if outcome != :time && !(outcome in expected) && lp.backend isa HiGHS.Optimizer
        hint!(lp, "simplex_iteration_limit", 1_000_000)
        for options in HIGHS_RETRIES
            outcome = attempt_afresh!(lp, options)
            (outcome == :time || outcome in expected) && break
        end
    end
    outcome == :time && throw(OutOfTime())
    outcome == :failed && throw(solver_failure(lp.backend))
    return outcome
end

function attempt_afresh!(lp::LP, @nospecialize(options))
    usual = [name => MOI.get(lp.backend, MOI.RawOptimizerAttribute(name)) for (name, _) in options]
    HiGHS.Highs_clearSolver(lp.backend)
    foreach(option -> hint!(lp, option...), options)
    try
        return attempt!(lp)
    finally
        foreach(option -> hint!(lp, option...), usual)
    end
end

function primal(lp::LP, columns = eachindex(lp.columns))
    return primal(lp.backend, view(lp.columns, columns))::Vector{Float64}
end

primal(optimizer, columns) = Float64[MOI.get(optimizer, MOI.VariablePrimal(), x) for x in columns]

"The rows' multipliers, which are positive on a binding `<=`."
row_multipliers(lp::LP) = row_multipliers(lp.backend, lp.rows)::Vector{Float64}

function row_multipliers(optimizer, rows::Vector{Row})
    return Float64[-MOI.get(optimizer, MOI.ConstraintDual(), row) for row in rows]
end
