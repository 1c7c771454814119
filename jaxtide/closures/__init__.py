"""What a body must meet before it is solved: its mass, and the melt that its own heat sustains."""
