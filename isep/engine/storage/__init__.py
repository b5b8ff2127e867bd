"""Write, open, check and export the Zarr stores that hold results."""
