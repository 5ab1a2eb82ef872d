"""From a file's bytes to tables of clean cells."""
