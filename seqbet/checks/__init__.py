"""What can put a guarantee in doubt: a file for each assumption."""
