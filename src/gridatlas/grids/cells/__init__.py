"""Where a grid's cells are, for each kind of cell, and their shapes and areas."""
