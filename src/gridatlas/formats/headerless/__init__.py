"""Files that hold bare values: binary, text and NumPy arrays."""
