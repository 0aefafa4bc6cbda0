"""Cases with stores, budgets, areas, heat and commitment, and a plain model of them for SCIP."""
