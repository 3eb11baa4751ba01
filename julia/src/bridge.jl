# What pyflexvl calls. A request and its reply are JSON text, so that no object of one language
# lives in the other. Arrays travel as base64 of their little-endian doubles, column by column.

floats(text::String) = ltoh.(collect(reinterpret(Float64, Base64.base64decode(text))))
integers(text::String) = Int.(floats(text))
packed(values) = Base64.base64encode(htol.(Float64[value for value in values]))

function sparse_from(record::Record)
    rows, columns = integers(record["rows"]) .+ 1, integers(record["columns"]) .+ 1
    return sparse(
        rows,
        columns,
        floats(record["values"]),
        Int(record["height"]),
        Int(record["width"]),
    )
end

links_from(text::String) = Link[
    Link(Int.(f[1:4])..., f[5], f[6])
    for f in eachcol(reshape(floats(text), 6, :))
]

function shape_from(record::Record)
    factor, shift, floor = sparse_from(record["factor"]),
        floats(record["shift"]),
        floats(record["floor"])
    return Shape(factor, shift, as_number(record["p"]), false, floor)
end

function provider_from(record::Record)
    number(key) = as_number(record[key])
    if record["kind"] == "fleet"
        sites, sizes = integers(record["sites"]), floats(record["capacity_mw"])
        return Fleet(sites, number("share"), sizes, Int(record["max_delay"]), number("cost"))
    elseif record["kind"] == "storage"
        return Storage(
            Int(record["bus"]),
            (number(String(key)) for key in fieldnames(Storage)[2:end])...
        )
    end
    weights = Dict{Link, Float64}(zip(links_from(record["links"]), floats(record["weights"])))
    return LinkRule(weights, number("lower"), number("upper"), record["name"])
end

function budget_from(record::Record)
    word(key) = Symbol(replace(record[key], "-" => "_"))
    return Budget(
        word("kind"),
        as_number(record["epsilon"]);
        base = word("base"),
        blocks = Int(record["blocks"]),
    )
end

function scenario_from(record::Record)
    return Scenario(
        case_from(parse_json(record["case"]));
        links = links_from(record["links"]),
        providers = Provider[provider_from(provider) for provider in record["providers"]],
        budget = record["budget"] === nothing ? nothing : budget_from(record["budget"]),
        convention = Symbol(record["convention"]),
        renewables = integers(record["renewables"]),
    )
end

"The JuMP model of `lower <= A * x + E * xi <= upper`."
function model_from(record::Record)
    model, A, E = Model(), sparse_from(record["A"]), sparse_from(record["E"])
    x, xi = @variable(model, [axes(A, 2)]), @variable(model, [axes(E, 2)])
    x, xi = VariableRef[x...], VariableRef[xi...]
    set_uncertain.(xi, floats(record["nominal"]))
    for (j, (lower, upper)) in enumerate(zip(floats(record["x_lower"]), floats(record["x_upper"])))
        isfinite(lower) && set_lower_bound(x[j], lower)
        isfinite(upper) && set_upper_bound(x[j], upper)
        set_label(x[j], Label(record["variables"][j], "variable", j, nothing, BOTH_SIDES))
    end
    sets = range_set.(floats(record["lower"]), floats(record["upper"]))
    rows = map(enumerate(row_expressions([A E], [x; xi]))) do (k, row)
        label = Label(record["rows"][k], "row", k, nothing, BOTH_SIDES)
        return set_label(add_constraint(model, build_constraint(error, row, sets[k])), label)
    end
    set_states(x[integers(record["states"]) .+ 1], rows[integers(record["equations"]) .+ 1])
    return model
end

"The request's model, and the error of its offer blocks if it has a budget."
function subject_from(request::Record, run::Run)
    haskey(request, "system") && return model_from(request["system"]), nothing
    market = index_market(scenario_from(request["scenario"]), run)
    return market.model, market.budget === nothing ? nothing : market.offer_error
end

"The optimizer of the JuMP solver package that `record` names, with its options."
function solver_from(record::Record)
    return Base.invokelatest(checked_solver, solver_package(record["name"]), record["options"])
end

function solver_package(name::String)
    name == "HiGHS" && return HiGHS
    name == "Clarabel" && return Clarabel
    package = Base.identify_package(name)
    package === nothing &&
        refuse("Julia has no package $name. Add it to the project $(Base.active_project()).")
    return Base.require(package)
end

function checked_solver(package::Module, options::Record)
    isdefined(package, :Optimizer) ||
        refuse("$package is not a JuMP solver. Name one, such as HiGHS.")
    solver = optimizer_with_attributes(package.Optimizer, options...)
    try
        new_optimizer(solver)
    catch problem
        refuse(
            "$package did not start ($(sprint(showerror, problem))). Check its options and licence.",
        )
    end
    return solver
end

function finding_reply(system::Union{Nothing, System}, found::Finding, budget_error)
    limits = system === nothing ? Limit[] : limits_of(system, found)
    return Record(
        "bounds" => packed([found.lower, found.upper]),
        "departure" => found.departure === nothing ? nothing : packed(found.departure),
        "limiting" =>
            Any[
                Any[l.name, l.kind, l.element, l.period, String(l.side), string(l.sensitivity)]
                for l in limits
            ],
        "budget_error" => budget_error,
    )
end

function reply_findings(request::Record, run::Run)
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
    found["HiGHS"] = unsafe_string(HiGHS.Highs_version())
    return Record("versions" => found, "project" => dirname(something(Base.active_project(), "")))
end

function reply_to(request::Record, run::Run, listen)
    task, options = request["task"], (; run.solver, run.conic_solver, run.poll)
    task == "versions" && return versions()
    task == "clear" && return reply_clearing(clear(scenario_from(request["scenario"]); options...))
    task == "sweep" && return reply_sweep(request, run, listen)
    task in ("index", "ranking") && return reply_findings(request, run)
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
Answer one request. `listen` gets a sweep's rows, and otherwise empty text, a few times a second;
what it throws ends the work.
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
        reply["conflict"] = Any[name for name in problem.conflict]
    end
    return reply
end
