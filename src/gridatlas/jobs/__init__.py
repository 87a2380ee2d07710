"""Whole jobs, from files to files, as the commands run them."""
