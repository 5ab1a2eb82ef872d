"""What a method implements, what it hands on, and the hooks by which it is found."""
