"""Moving fields between grids. The public names are exported from `gridatlas`."""
