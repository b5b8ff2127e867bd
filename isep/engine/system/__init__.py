"""What differs between machines: paths, processes, locales and temporary folders."""
