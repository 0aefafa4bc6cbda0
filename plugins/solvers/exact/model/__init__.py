"""The optimisation model: variables with piecewise costs, and the rows that couple them."""
