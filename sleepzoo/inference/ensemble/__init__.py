"""Several models acting as one."""
