"""Cases and results as tables and pictures."""
