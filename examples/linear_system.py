"""Flexibility analysis of a system that is no grid: a heat exchanger network.

The figures are those of the example in FlexibilityAnalysis.jl (Pulsipher). Four inlet
temperatures, in kelvin, are uncertain, and the cooler's duty Qc adapts to them.
"""

import math

import numpy as np

import pyflexvl as fx

system = fx.LinearSystem(
    A=[[-0.67], [0.5], [1], [1], [-1]],
    E=[[0, 1, 0, 0], [-0.75, -1, -1, 0], [-1.5, -2, -1, 0], [-1.5, -2, -1, -2], [1.5, 2, 1, 3]],
    b=[350, -1388.5, -2044, -2830, 3153],
    nominal=[620, 388, 583, 313],
    variables=["Qc"],
    parameters=["T1", "T3", "T5", "T8"],
)
gaussian = fx.Ellipsoid(11.11 * np.eye(4))

for uncertainty in (fx.Box(minus=10, plus=10), gaussian, fx.Ball(1), fx.Ball(2), fx.Ball(math.inf)):
    result = fx.flexibility_index(system, uncertainty=uncertainty)
    print(f"{result.uncertainty:9} {result}")

result = fx.flexibility_index(system, uncertainty=gaussian)
print(f"\nThe ellipsoid holds a Gaussian error with probability {result.confidence:.4f}.")
print(result.worst_case.round(2))
print("\nFeasibility:", fx.stochastic_index(system, uncertainty=gaussian, seed=1))

print("\nBottlenecks, in order:")
print(fx.rank_bottlenecks(system, 2, uncertainty=gaussian)[["rank", "index", "name"]])
print("\nWith one unit more on a row's right-hand side:")
print(fx.capacity_gains(system, uncertainty=gaussian)[["name", "gain_per_mw", "dual_rate"]])

centre = fx.centre(system, "feasible", nonnegative=True)
print(f"\nAt the feasible centre, psi is {fx.psi(system, centre):.1f}.")
