"""Lists of outages: tables, MATPOWER's contingency tables and PSS/E's .con files."""
