"""MATLAB files as data. Arithmetic and assignments are worked out; nothing is executed."""
