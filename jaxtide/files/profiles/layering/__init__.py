"""From rows to uniform shells, or to a few named and graded layers."""
