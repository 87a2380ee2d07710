"""Grids and fields. The public classes are exported from `gridatlas`."""
