"""The discrete equations, and their solution."""
