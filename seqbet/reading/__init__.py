"""Reading turns whatever table the user has into checked arrays."""
