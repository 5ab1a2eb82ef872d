"""Charts as plain descriptions, which matplotlib draws for `.plot()` and the report draws as SVG."""
