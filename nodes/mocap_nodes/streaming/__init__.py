"""Live links to other programs."""
