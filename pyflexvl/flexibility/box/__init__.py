"""The index of a box: rays to vertices from above, affine rules from below."""
