"""Grids of runs, stored point by point, on local processes or a Dask cluster."""
