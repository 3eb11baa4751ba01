"""Readers of case files, one module a format."""
