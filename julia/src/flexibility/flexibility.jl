# Any linear JuMP model in; its index, checked, out. Nothing here knows of grids. The folders and the words
# are those of pyflexvl/flexibility:
#
#   solvers   The solvers of a run, and the LP that is solved again and again.
#   system    A marked model as matrices, its reduction, and the LPs over it.
#   sets      Uncertainty sets, and where they first leave the feasible set.
#   proof     Certificates for both bounds, and their check on the unreduced system.
#   points    Questions about single points: psi, feasibility of samples, centres.
#   box       The method for a box.
#   round     The method for ellipsoids and norm balls.
#   causal    The method for a box without foresight.
#
#   parameter       An uncertain variable. Its *departure* is how far it is from nominal.
#   state, control  A state is a variable that the equalities determine. The rest are controls.
#   limit, side     A limit is a constraint, or a variable's bounds. Side `k` is the upper half of
#                   limit `k`, and side `-k` the lower half.
#   room, usage     A side's room is its right-hand side. A usage says how much of every side's
#                   room something takes up.
#   radius          The size of the set. The index is the radius, or its square for an ellipsoid.
#   ray             The way from the nominal point along one direction, up to the first infeasible
#                   point. Its length is an upper bound on the radius.
#   rule, response  A rule sets the controls as an affine function of the departure. Its column for
#                   one parameter is that parameter's response. A rule gives a lower bound.
#   cut             A sum of limits in which the controls cancel, so that it bounds the departures.
#   stage           When a parameter is seen, or a variable set, if there is no foresight.
#   path, tree      A path takes each parameter in turn to one of its ends. Paths with the same
#                   past share what has been set so far, which makes them a tree.

include("solvers/run.jl")
include("solvers/expressions.jl")
include("solvers/lp.jl")
include("solvers/optimality.jl")

include("system/marks.jl")
include("system/linear.jl")
include("system/read.jl")
include("system/deferred.jl")
include("system/form.jl")
include("system/reduction.jl")
include("system/lazy_lp.jl")
include("system/step_lp.jl")
include("system/tree.jl")

include("proof/rule.jl")
include("proof/audit.jl")

include("sets/sets.jl")
include("sets/contact.jl")
include("sets/descent.jl")
include("sets/floor.jl")

include("points/nominal.jl")
include("points/psi.jl")
include("points/samples.jl")
include("points/centres.jl")

include("box/subbox.jl")
include("box/pricing.jl")
include("box/restricted_master.jl")
include("box/rule_search.jl")
include("box/search.jl")
include("box/kkt.jl")
include("box/extension_search.jl")

include("round/cones.jl")
include("round/search.jl")

include("causal/search.jl")

include("proof/check.jl")
include("solve.jl")
include("index.jl")
