"""A market in which each period stands alone, for questions about new load over a year."""
