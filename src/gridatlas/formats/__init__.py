"""One module for each file format. The public names are exported from `gridatlas`."""
