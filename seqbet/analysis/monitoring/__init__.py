"""The fold when the rows are not kept: a monitor's state, its saved file, and Dask."""
