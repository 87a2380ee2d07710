"""The one decoder of values: packing, missing marks and codes, for every format."""
