"""From tables of clean cells to figures by population, age and year."""
