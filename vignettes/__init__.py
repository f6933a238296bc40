"""Articles as jupytext scripts. `python -m vignettes` renders them to docs/vignettes."""
