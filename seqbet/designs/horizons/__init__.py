"""A test's planned end, or the lack of one.

A horizon wraps the bettor, counts down with a clock, narrows the interval and reports progress.
A wrong count of what is to come costs power, and never validity.
"""
