"""Naming the grid and layout of a headerless file. docs/identify.md explains the method."""
