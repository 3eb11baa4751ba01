"""PSS/E cases: the same records, as text (RAW) or as JSON (RAWX)."""
