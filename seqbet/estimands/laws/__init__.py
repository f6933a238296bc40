"""The rounds that a test can expect under an assumed effect, for its outlook.

Nothing here bears on a test's validity.
"""
