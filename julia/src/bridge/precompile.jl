# Runs each kind of request once while the package is compiled, so that first calls are quick.

const WARM_UP_CASE = """
{"format": "pyflexvl-case", "format_version": 1, "name": "three buses",
 "buses": {"columns": ["bus", "load_mw"], "rows": [[1, 0.0], [2, 40.0], [3, 60.0]]},
 "loads": {"columns": ["period", 1, 2, 3], "rows": [[0, 0.0, 40.0, 60.0], [1, 0.0, 45.0, 70.0]]},
 "generators": {"columns": ["generator", "bus", "pmax", "ramp_up", "cost", "cost_points"], "rows": [
  [1, 1, 200.0, 60.0, [0.0, 10.0, 0.01], []],
  [2, 2, 50.0, "inf", [], [[0.0, 0.0], [50.0, 900.0]]]]},
 "lines": {"columns": ["line", "from_bus", "to_bus", "x", "limit_mw"], "rows": [
  [1, 1, 2, 0.1, 90.0], [2, 1, 3, 0.1, 70.0], [3, 2, 3, 0.1, 40.0]]}}
"""

function warm_up_requests()
    function matrix(entries)
        rows, columns, values = findnz(sparse(entries))
        height, width = size(entries)
        return (; rows = packed(rows .- 1), columns = packed(columns .- 1), values = packed(
            values,
        ), height, width)
    end
    function shape(half, p, floor = -Inf)
        count = length(half)
        return (
            factor = matrix(columns_of(half)),
            shift = packed(zeros(count)),
            p,
            floor = packed(fill(floor, count)),
        )
    end
    half, links = [0, 20, 30, 0, 20, 30], packed([3, 1, 2, 0, 20, 0, 2, 0, 3, 1, 10, 0])
    scenario = (
        case = WARM_UP_CASE,
        convention = "matpower",
        links,
        providers = [],
        budget = nothing,
        renewables = "",
        security = nothing,
    )
    outages = [([1], ""), ([3], "")]
    secure = (; scenario..., security = (; outages, emergency = 1.5, waived = []))
    bare = (; scenario..., links = "")
    budget = (kind = "per-unit", epsilon = 0.1, base = "without-links", blocks = 3)
    # No affine rule is optimal here, so the search branches.
    system = (
        A = matrix([-1 0; -1 0; 0 -1; 0 -1; 1 1]),
        E = matrix([1 1; -1 -1; 1 -1; -1 1; 0 0]),
        lower = packed(fill(-Inf, 5)),
        upper = packed([0, 0, 0, 0, 2]),
        nominal = packed([0, 0]),
        x_lower = packed([-Inf, -Inf]),
        x_upper = packed([Inf, Inf]),
        rows = string.(1:5),
        variables = ["x1", "x2"],
        states = "",
        equations = "",
        stages = packed([0, 1, 0, 1]),
    )
    box, task, method = shape(half, "inf"), "index", "auto"
    return Any[
        (task = "versions",),
        (; task = "clear", scenario),
        (; task = "clear", scenario = (; scenario..., convention = "paper")),
        (; task = "clear", scenario = secure),
        (; task, scenario = secure, shape = box, method),
        (; task = "psi", scenario, point = packed(2half)),
        (; task = "feasible", scenario, points = packed([2half 9half])),
        (; task = "centre", system, kind = "analytic", moving = packed([
            1,
            1,
        ]), nonnegative = false),
        (; task = "ranking", scenario, shape = box, levels = 2),
        (; task = "sweep", scenario = bare, shape = box, method, links, sizes = packed([2])),
        (; task, scenario = (; scenario..., budget), shape = box, method),
        (; task, scenario, shape = box, method = "kkt"),
        (; task, scenario = secure, shape = box, method = "tree"),
        (; task, scenario, shape = shape(half, "inf", -1.0), method),
        (; task, scenario, shape = shape(half, "2.0"), method),
        (; task, system, shape = shape([1, 1], "inf"), method),
        (; task, system, shape = shape([1, 2], "2.0"), method),
        (; task, system = (; system..., nominal = packed([5, 0])), shape = shape(
            [1, 1],
            "inf",
        ), method),
    ]
end

PrecompileTools.@setup_workload begin
    head = (
        time_limit = "600.0",
        solver = (name = "HiGHS", options = Record()),
        conic_solver = (name = "Clarabel", options = Record()),
    )
    texts = [JSON.json(merge(head, request)) for request in warm_up_requests()]
    PrecompileTools.@compile_workload begin
        foreach(text -> serve(text, Returns(nothing)), texts)
        case = read_case(IOBuffer(WARM_UP_CASE))
        sprint(show, flexibility_index(Scenario(case; links = link_pair(case, 2, 3))))
    end
end
