"""The fold over batches of rows, for whole tables, monitors and Dask, and what it reports."""
