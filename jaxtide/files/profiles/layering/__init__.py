"""From rows to a few named and graded layers."""
