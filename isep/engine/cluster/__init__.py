"""Starting, reaching and stopping a Dask cluster."""
