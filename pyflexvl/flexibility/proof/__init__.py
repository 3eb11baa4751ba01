"""Certificates for both bounds of an index, and their check."""
