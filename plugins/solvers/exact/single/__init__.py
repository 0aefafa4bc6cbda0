"""Branch and bound for one period with no coupling rows, on NumPy alone."""
