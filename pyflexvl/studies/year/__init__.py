"""Studies of a long horizon, such as a year: room for new load, and the index day by day."""
