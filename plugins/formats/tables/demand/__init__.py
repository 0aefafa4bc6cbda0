"""A demand profile, read in this order: `series`, `regions`, `clocks` and `profile`."""
