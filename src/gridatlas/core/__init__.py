"""Arrays, blocks, lazy reading, threads, limits and files. Nothing here knows of grids."""
