"""The version of the format of stores.

It has a module of its own because planning a run needs it, and should not wait for xarray to be imported.
"""

STORE = 2
