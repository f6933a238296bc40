"""The forecast behind `outlook`: a test is played on, with rounds drawn from its estimand's law."""
