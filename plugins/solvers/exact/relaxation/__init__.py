"""Convex relaxations of a model, and the bound that their multipliers prove."""
