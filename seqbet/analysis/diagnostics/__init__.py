"""Checks on the data, a file for each, with its state and its message.

`check.py` says what they have in common, and `registry.py` names them.
"""
