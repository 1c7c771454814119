"""Grids and lists of models, solved in chunks on every device."""
