"""Polygons on the sphere: poles, the antimeridian and overlaps with cells. Internal."""
