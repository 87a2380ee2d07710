"""GeoTIFF, and whatever else GDAL opens."""
