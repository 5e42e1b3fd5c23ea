"""How much one file may hold. Each limit is far above any real I-V measurement."""

from extractor.domain.errors import InputError

MOST_BYTES = 256 * 2**20
MOST_POINTS = 5_000_000
MOST_COLUMNS = 4096
MOST_CELLS = 40_000_000
LONGEST_NAME = 300  # characters of a heading or a label that are looked at


def within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it holds more than {limit:,} {what}, the limit; split it into parts")


def check_table_size(points: int, columns: int) -> None:
    """Refuse a table that is over the limits, before any memory is taken for it."""
    within(points, MOST_POINTS, "points")
    within(columns, MOST_COLUMNS, "columns")
    within(points * columns, MOST_CELLS, "cells")
