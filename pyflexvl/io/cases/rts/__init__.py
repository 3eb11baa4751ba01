"""Folders in the layout of NREL's RTS-GMLC."""
