"""Solvers of quadratic and linear programs. They propose points and multipliers."""
