"""A table of units, read in this order: `layout`, `roles` and `build`."""
