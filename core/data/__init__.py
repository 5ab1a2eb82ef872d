"""Populations, experience, tables of rates, and the years that a model is trained on."""
