"""Limits on input, far above real use, so that an absurd file is refused quickly."""

FILE_BYTES = 128 * 2**20
NESTING = 32
UNITS = 500_000
PERIODS = 1_000_000
SCHEDULE_CELLS = 50_000_000
ZONES_PER_UNIT = 1_000
PIECES_PER_UNIT = 1_000
VALVE_POINTS_PER_UNIT = 10_000
MEGAWATTS = 1e9
NO_LIMIT = 1e15
"""A `p_min` or `p_max` of at least this size means no limit, and is read as ±MEGAWATTS."""
MAGNITUDE = 1e30
