"""Plain maths on arrays: longitude and latitude to the plane of a CRS, and back. Internal."""
