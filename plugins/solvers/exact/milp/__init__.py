"""Models with many choices, as mixed-integer linear programs for HiGHS."""
