"""Public calls whose numbers must never change, a module for each release.

To record a release, check it out and run `python -m tests.releases VERSION`, such as 0_2_0.
"""
