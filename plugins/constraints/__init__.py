"""Constraint types."""
