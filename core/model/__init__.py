"""The model: a fitter, a projector and a closer, with its simulation and valuation."""
