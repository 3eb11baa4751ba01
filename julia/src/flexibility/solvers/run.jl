# The solvers of one run, and the clock that limits it.

"The deadline passed. Whoever holds the bounds catches this and returns them."
struct OutOfTime <: Exception end

"Often enough for Ctrl-C to feel prompt, and seldom enough for calls into Python to cost nothing."
const POLL_SECONDS = 0.2

"""
`solver` takes the LPs and MILPs, and `conic_solver` the cones and curved costs. `poll` is called
a few times a second, and may throw to end the run. `bounds()` are the latest search's bounds on the
radius, which are not yet checked.
"""
mutable struct Run
    solver::Any
    conic_solver::Any
    time_limit::Float64
    deadline::Float64
    poll::Any
    polled::Float64
    bounds::Any
end

seconds_now() = time_ns() / 1.0e9

function Run(;
    solver = HiGHS.Optimizer,
    conic_solver = Clarabel.Optimizer,
    time_limit = Inf,
    poll = Returns(nothing),
    unknown...,
)
    isempty(unknown) ||
        refuse(
            "Unknown keyword $(listing(keys(unknown))). Every study takes solver, conic_solver " *
                "and time_limit, and its docstring lists the rest. Deviations belong to the set, " *
                "and links or a budget to a Scenario.",
        )
    time_limit isa Real && time_limit > 0 ||
        refuse("The time limit is $(repr(time_limit)). Give seconds above 0.")
    for given in (solver, conic_solver)
        given isa MOI.OptimizerWithAttributes ||
            applicable(given) ||
            refuse("The solver is $(repr(given)). Give a JuMP optimizer, such as HiGHS.Optimizer.")
    end
    now = seconds_now()
    return Run(solver, conic_solver, time_limit, now + time_limit, poll, now, Returns((0.0, Inf)))
end

"`work(run)`, for a study that has no answer unless it finishes."
function with_run(work; options...)
    run = Run(; options...)
    answer = until_deadline(() -> Some(work(run)))
    answer === nothing || return something(answer)
    return throw(SolverError(
        "The time limit of $(run.time_limit) s ran out before there was an answer. Allow more time.",
    ))
end

"Allow the whole time limit again."
restart!(run::Run) = (run.deadline = seconds_now() + run.time_limit; run)

function poll!(run::Run)
    now = seconds_now()
    if now > run.polled + POLL_SECONDS
        run.polled = now
        run.poll()
    end
    return now
end

"The seconds left. Throws `OutOfTime` when there are none."
function remaining(run::Run)
    left = run.deadline - poll!(run)
    return left > 0 ? left : throw(OutOfTime())
end

"`work()`, or `nothing` if time runs out."
function until_deadline(work)
    try
        return work()
    catch problem
        problem isa OutOfTime || rethrow()
        return nothing
    end
end

"Three digits tighter than a proof's gap. Big-M multiplies a binary's error, so that is as tight."
const HIGHS_OPTIONS = (
    "primal_feasibility_tolerance" => 1.0e-9,
    "dual_feasibility_tolerance" => 1.0e-9,
    "small_matrix_value" => 1.0e-12,
    "mip_feasibility_tolerance" => 1.0e-9,
    "mip_rel_gap" => 1.0e-8,
    "mip_abs_gap" => 0.0,
)

"An interior point needs a digit more than a vertex. The reduced ones are a proof's own gap."
const CLARABEL_OPTIONS = (
    "tol_gap_abs" => 1.0e-10,
    "tol_gap_rel" => 1.0e-10,
    "tol_feas" => 1.0e-10,
    "reduced_tol_gap_abs" => 1.0e-6,
    "reduced_tol_gap_rel" => 1.0e-6,
    "reduced_tol_feas" => 1.0e-6,
)

default_options(::HiGHS.Optimizer) = HIGHS_OPTIONS
default_options(::Clarabel.Optimizer) = CLARABEL_OPTIONS
default_options(_) = ()

set_option!(optimizer, name, value) = MOI.set(optimizer, MOI.RawOptimizerAttribute(name), value)

"A silent optimizer with tight tolerances. The user's own attributes come last, so they win."
function new_optimizer(solver)
    given = solver isa MOI.OptimizerWithAttributes ? solver : MOI.OptimizerWithAttributes(solver)
    optimizer = MOI.instantiate(given.optimizer_constructor)
    MOI.supports(optimizer, MOI.Silent()) && MOI.set(optimizer, MOI.Silent(), true)
    for (name, value) in default_options(optimizer)
        set_option!(optimizer, name, value)
    end
    for (attribute, value) in given.params
        MOI.set(optimizer, attribute, value)
    end
    return optimizer
end

function attach_solver!(model::Model, solver)
    set_optimizer(model, () -> new_optimizer(solver))
    return model
end

"An empty JuMP model on `solver`."
function new_model(solver)
    model = attach_solver!(Model(), solver)
    set_string_names_on_creation(model, false)
    return model
end

"Statuses at which a solver has a solution, but does not vouch for it."
const NEARLY_OPTIMAL = (MOI.ALMOST_OPTIMAL, MOI.LOCALLY_SOLVED, MOI.ALMOST_LOCALLY_SOLVED)

"How the last solve ended: `:optimal`, `:infeasible`, `:unbounded`, `:time` or `:failed`."
function outcome_of(optimizer)
    status = MOI.get(optimizer, MOI.TerminationStatus())::MOI.TerminationStatusCode
    status == MOI.OPTIMAL && return :optimal
    status in NEARLY_OPTIMAL && return is_optimal(optimizer)::Bool ? :optimal : :failed
    status in (MOI.INFEASIBLE, MOI.INFEASIBLE_OR_UNBOUNDED) && return :infeasible
    status == MOI.DUAL_INFEASIBLE && return :unbounded
    return status == MOI.TIME_LIMIT ? :time : :failed
end

function limit_time!(optimizer, run::Run)
    left = remaining(run)
    if isfinite(left) && MOI.supports(optimizer, MOI.TimeLimitSec())
        MOI.set(optimizer, MOI.TimeLimitSec(), left)
    end
    return
end

"Solve a JuMP model in the time that is left, and return the outcome."
function attempt!(model::Model, run::Run)
    limit_time!(backend(model), run)
    while_polling(() -> optimize!(model), unsafe_backend(model), run)
    status = termination_status(model)
    if status == MOI.INFEASIBLE_OR_UNBOUNDED && objective_sense(model) != FEASIBILITY_SENSE
        # Some presolvers do not say which, and a solve with no objective does.
        set_objective_sense(model, FEASIBILITY_SENSE)
        outcome = attempt!(model, run)
        return outcome == :optimal ? :unbounded : outcome
    end
    return outcome_of(backend(model))
end

"As `attempt!`, but running out of time and a failure of the solver are thrown."
function solve!(model::Model, run::Run)
    outcome = attempt!(model, run)
    outcome == :time && throw(OutOfTime())
    outcome == :failed && throw(solver_failure(backend(model)))
    return outcome
end

function solver_failure(optimizer)
    name, status = MOI.get(optimizer, MOI.SolverName()), MOI.get(optimizer, MOI.TerminationStatus())
    return SolverError(
        "$name stopped with status $status. Check the data for figures that differ by many " *
            "orders of magnitude.",
    )
end

while_polling(work, _, ::Run) = work()

"A MILP can take hours, so HiGHS polls from its callback, on the calling thread alone."
function while_polling(work, optimizer::HiGHS.Optimizer, run::Run)
    thread, stop = Threads.threadid(), Ref{Any}(nothing)
    function callback(_...)
        if Threads.threadid() == thread && stop[] === nothing
            try
                poll!(run)
            catch problem
                stop[] = problem
            end
        end
        return Cint(stop[] !== nothing)
    end
    MOI.set(optimizer, HiGHS.CallbackFunction([HiGHS.kHighsCallbackMipInterrupt]), callback)
    work()
    stop[] === nothing || throw(stop[])
    return
end
