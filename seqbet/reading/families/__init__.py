"""A family's members, and how one reading of a table is shared out among them."""
