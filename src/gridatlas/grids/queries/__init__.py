"""Between geometries and cells: which cells a region covers, and cells as polygons."""
