"""Files to values and back. The packages that own those values never import this one."""
