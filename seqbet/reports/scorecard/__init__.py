"""A family's table, made readable: table -> lines -> sheet -> text, HTML or a plot."""
