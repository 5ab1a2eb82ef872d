"""Diagnostics of a model, checks of a plugin, and plots."""
