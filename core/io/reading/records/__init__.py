"""Files with a row for each member."""
