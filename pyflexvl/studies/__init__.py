"""What users ask of a case: indexes, sweeps, budget curves, siting and the paper's studies."""
