"""Files and the case library in, tables and JSON out."""
