"""Arguments, tables and logs become checked arrays, or a clear error.

Reading knows every library and every way to write a cell. It places no bets.
"""
