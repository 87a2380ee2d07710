"""Points and regions in; CSV and vector files out."""
