"""Uncertainty sets, as users describe them and in numbers."""
