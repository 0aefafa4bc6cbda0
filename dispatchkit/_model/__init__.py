"""What the user said and what comes back: cases and results."""
