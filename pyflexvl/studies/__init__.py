"""What users ask of a case: indexes, sweeps, budget curves, siting and analyses."""
