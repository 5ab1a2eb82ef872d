"""Errors, notes, arrays, ranges and text: what every layer uses."""
