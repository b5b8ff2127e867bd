"""Results without sampling error: the limit, finite rings, sectors, and exact draws."""
