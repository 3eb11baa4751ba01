"""pandapower networks, from JSON or in memory, read as ``rundcopp`` reads them."""
