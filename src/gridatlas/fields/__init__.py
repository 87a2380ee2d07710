"""Fields: arrays on grids, what their values mean, and their statistics."""
