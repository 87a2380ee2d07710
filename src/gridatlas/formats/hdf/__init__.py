"""HDF4 and HDF5, with or without HDF-EOS."""
