"""From the labels of time in a table to its periods, in order."""
