"""What a solver sees: arrays of costs, regions, losses and rows."""
