"""Models with many discrete choices, as mixed-integer linear programs for HiGHS."""
