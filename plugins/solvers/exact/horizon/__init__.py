"""Decomposition and heuristics for periods that only ramps couple."""
