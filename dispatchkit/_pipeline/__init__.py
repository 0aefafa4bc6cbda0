"""From a case to a verified result: compile, solve, verify, judge."""
