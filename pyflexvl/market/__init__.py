"""A case as a labelled linear system; clearing and prices."""
