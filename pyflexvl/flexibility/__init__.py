"""Any linear system in; its index, sets and certificates out. Nothing here knows of grids."""
