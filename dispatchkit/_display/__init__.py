"""Cases and results as tables and text."""
