"""Cost curves."""
