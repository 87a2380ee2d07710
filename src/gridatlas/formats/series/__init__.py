"""Dated files as one field."""
