"""What a body is: rheologies, melt laws, layers and the orbit. No input or output."""
