# What pyflexvl sends. A request and its reply are JSON text, so that no object of one language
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

security_from(::Nothing) = nothing

function security_from(record::Record)
    outages = Outage[Outage(lines; name) for (lines, name) in record["outages"]]
    waived = Overload[
        Overload(Outage(lines), line, period, mw, name, Symbol(side))
        for (lines, line, period, mw, name, side) in record["waived"]
    ]
    return Security(outages, record["emergency"], waived)
end

function scenario_from(record::Record)
    scenario = Scenario(
        case_from(parse_json(record["case"]));
        links = links_from(record["links"]),
        providers = Provider[provider_from(provider) for provider in record["providers"]],
        budget = record["budget"] === nothing ? nothing : budget_from(record["budget"]),
        convention = Symbol(record["convention"]),
        renewables = integers(record["renewables"]),
    )
    return changed(scenario; security = security_from(record["security"]))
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
    foreach(set_stage, [x; xi], integers(record["stages"]))
    return model
end

"The request's model, and its market if it is a grid."
function subject_from(request::Record, run::Run)
    haskey(request, "system") && return model_from(request["system"]), nothing
    market = index_market(scenario_from(request["scenario"]), run)
    return market.model, market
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
        refuse("$package did not start ($(sprint(showerror, problem))). Check its options.")
    end
    return solver
end
