"""The linear system, its reduction to the controls, and the LPs over that."""
