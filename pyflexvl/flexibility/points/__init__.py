"""Questions about single points: psi, the feasibility of samples, and centres."""
