"""A quick method for a box on like stages, such as hours, that only rates of change join."""
