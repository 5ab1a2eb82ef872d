"""Models, methods and protocols by name."""
