"""What a test is about, a file for each: a mean, a ratio, or a formula's term.

An estimand chooses its score and its games, and has its estimate, guarantee, options and words.
`estimand.py` is the contract, and `registry.py` finds one from the settings.
"""
