"""The methods that take a value at each target centre: nearest, and the interpolations."""
