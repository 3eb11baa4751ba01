"""The index of an ellipsoid or a norm ball: facets from above, affine rules from below."""
