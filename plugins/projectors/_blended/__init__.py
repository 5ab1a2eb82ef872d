"""The ingredients of `blended-trend`, one a file. docs/methods/recommended.md explains each constant."""
