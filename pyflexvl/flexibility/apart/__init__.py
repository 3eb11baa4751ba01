"""The index of a system whose parts nothing ties together: the least of the parts' own."""
