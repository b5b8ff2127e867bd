"""How the current of a finite ring approaches its limit, fitted to the stores."""
