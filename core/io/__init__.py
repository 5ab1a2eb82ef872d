"""Reading users' files, writing tables, and storing results."""
