"""The one place that touches HiGHS, Clarabel and SCIP."""
