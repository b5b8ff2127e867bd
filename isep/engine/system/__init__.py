"""What differs between machines: processes, locales and temporary folders."""
