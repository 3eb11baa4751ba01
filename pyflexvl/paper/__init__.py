"""The reproduction of the paper: its three studies, their verdicts and their figures."""
