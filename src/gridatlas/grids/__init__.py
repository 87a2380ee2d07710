"""Grids. The public classes are exported from `gridatlas`."""
