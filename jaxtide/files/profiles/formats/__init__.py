"""Each tool's columns and units."""
