"""Any linear system in; its index, with a proof, out. Nothing here knows of grids.

The folders, each of which builds on those before it:

solvers
    The one place that touches HiGHS, Clarabel and SCIP.
system
    The linear system, its reduction, and the LPs over it.
sets
    Uncertainty sets, as users describe them and in numbers.
proof
    Certificates for both bounds, and their check.
points
    Questions about single points: psi, feasibility of samples, centres.
box
    The method for a box.
causal
    The method for a box without foresight.
round
    The method for ellipsoids and norm balls.
staged
    A quick method for a box on like stages, such as hours, that only rates of change join.
apart
    The least index of parts that nothing ties together.

The words, each with one meaning:

parameter
    An uncertain quantity. Its *departure* is how far it is from nominal.
state, control
    A state is a variable that the equalities determine, such as an angle. The rest are controls.
limit, side
    A limit is a row, or a variable's bounds. Side ``2k`` is the upper half of limit ``k``, and
    side ``2k + 1`` the lower half.
room, usage
    A side's room is its right-hand side. A usage says how much of every side's room something
    takes up.
radius
    The size of the set. The index is the radius, or its square for an ellipsoid.
ray
    The way from the nominal point along one direction, up to the first infeasible point. Its
    length is an upper bound on the radius.
rule, response
    A rule sets the controls as an affine function of the departure. Its column for one parameter
    is that parameter's response. A rule that keeps every limit gives a lower bound.
swing
    The margin that a rule needs on each side of the unreduced system.
deferred, written
    Deferred limits are too many to be rows. Those that have come to matter are written as rows.
cut
    A sum of limits in which the controls cancel, so that it bounds the departures alone.
"""
