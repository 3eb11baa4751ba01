# The answer to each of pyflexvl's tasks.

function finding_reply(system::Union{Nothing, System}, found::Finding, market)
    limits = system === nothing ? Limit[] : limits_of(system, found)
    return Record(
        "bounds" => packed([found.lower, found.upper]),
        "departure" => found.departure === nothing ? nothing : packed(found.departure),
        "limiting" => Any[limit_reply(limit) for limit in limits],
        "budget_error" =>
            market === nothing || market.budget === nothing ? nothing : market.offer_error,
        "caveat" => found.caveat,
        "paths" => Any[packed(path) for path in found.paths],
        "worst" => found.solution === nothing ? nothing : worst_reply(system, found, market),
    )
end

function limit_reply((; name, kind, element, period, side, sensitivity, outage)::Limit)
    return Any[name, kind, element, period, String(side), string(sensitivity), outage]
end

"A grid's dispatch and flows at the worst case, or any other system's variables."
function worst_reply(system::System, found::Finding, market)
    solved(expressions) = packed(Float64[value(found, x) for x in expressions])
    market === nothing || return Record("dispatch" => solved(market.p), "flows" => solved(market.f))
    return Record("variables" => solved([reference(system, k) for k in system.bounds]))
end

"The bounds so far go to `listen`, a few times a second."
function reply_findings(request::Record, run::Run, listen)
    run.poll = () -> listen(packed(run.bounds()))
    subject = until_deadline(() -> subject_from(request, run))
    subject === nothing && return Any[finding_reply(nothing, Finding(), nothing)]
    system, shape = System(first(subject)), shape_from(request["shape"])
    if request["task"] == "ranking"
        findings = find_ranking(system, shape, Int(request["levels"]), run)
    else
        findings = [find_bounds(system, shape, Symbol(request["method"]), run)]
    end
    return Any[finding_reply(system, found, last(subject)) for found in findings]
end

function reply_clearing(clearing::Clearing)
    links = [getfield(link, field) for link in clearing.links for field in fieldnames(Link)]
    reply = Record(
        "links" => packed(links),
        "stores" => Any[packed(store') for store in clearing.stores]
    )
    for field in (:cost, :dispatch, :flows, :dc_flows, :prices, :link_use)
        reply[String(field)] = packed(getfield(clearing, field))
    end
    return reply
end

"Rows go to `listen` as they finish, a few times a second."
function reply_sweep(request::Record, run::Run, listen)
    links, sizes = links_from(request["links"]), integers(request["sizes"])
    pairs = Vector{Link}[
        links[(stop - size + 1):stop]
        for (size, stop) in zip(sizes, cumsum(sizes))
    ]
    rows = Float64[]
    run.poll = () -> (listen(packed(rows)); empty!(rows))
    scenario, shape = scenario_from(request["scenario"]), shape_from(request["shape"])
    sweep_radii(scenario, shape, pairs, Symbol(request["method"]), run) do k, lower, upper
        push!(rows, k - 1, lower, upper)
        return poll!(run)
    end
    run.poll()
    return nothing
end

function versions()
    found = Record("Julia" => string(VERSION))
    for package in (FlexVL, JuMP, HiGHS, Clarabel)
        found["$(nameof(package)).jl"] = string(pkgversion(package))
    end
    # fatou-ignore discouraged-function: HiGHS returns a static string.
    found["HiGHS"] = unsafe_string(HiGHS.Highs_version())
    return Record("versions" => found, "project" => dirname(something(Base.active_project(), "")))
end

function reply_to(request::Record, run::Run, listen)
    task, options = request["task"], (; run.solver, run.conic_solver, run.poll)
    task == "versions" && return versions()
    task == "clear" && return reply_clearing(Clearing(scenario_from(request["scenario"]), run))
    task == "sweep" && return reply_sweep(request, run, listen)
    task in ("index", "ranking") && return reply_findings(request, run, listen)
    model = first(subject_from(request, run))
    task == "psi" && return packed(psi(model, floats(request["point"]); options...))
    if task == "feasible"
        points = reshape(floats(request["points"]), length(nominal_point(model)), :)
        return packed(feasible(model, points; options...))
    end
    moving, nonnegative = floats(request["moving"]), request["nonnegative"]::Bool
    return packed(centre(model, Symbol(request["kind"]); moving, nonnegative, options...))
end

"Lets `serve` be compiled once, whatever kind of object listens."
struct Listener
    call::Any
end

(listener::Listener)(text::String) = (listener.call(text); nothing)

"""
Answer one request. `listen` gets a sweep's rows, an index's bounds, and otherwise empty text, a few
times a second; what it throws ends the work.
"""
function serve(text::String, @nospecialize(listen))
    request, listener = parse_json(text), Listener(listen)
    reply = try
        solver, conic_solver = solver_from(request["solver"]), solver_from(request["conic_solver"])
        time_limit = as_number(request["time_limit"])
        run = Run(; solver, conic_solver, time_limit, poll = () -> listener(""))
        Record("value" => Base.invokelatest(reply_to, request, run, listener))
    catch problem
        problem isa FlexVLError || rethrow()
        error_reply(problem)
    end
    return JSON.json(reply)
end

function error_reply(problem::FlexVLError)
    reply = Record("error" => String(nameof(typeof(problem))), "message" => problem.message)
    if problem isa InfeasibleError
        reply["violations"] = Any[Any[name, amount] for (name, amount) in problem.violations]
        reply["sides"] = Record(name => String(side) for (name, side) in problem.sides)
        reply["conflict"] = Any[name for name in problem.conflict]
    end
    return reply
end
