"""Deal with what differs between machines: cores, processes, locales and temporary folders."""
