"""pandapower's JSON, read as its DC optimal power flow reads a network."""
