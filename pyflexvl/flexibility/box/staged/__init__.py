"""A first rule for a box on stages, such as hours, that ramps, storage or a budget tie together."""
