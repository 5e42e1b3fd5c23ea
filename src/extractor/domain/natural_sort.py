"""The order in which people expect names: 22nm, 90nm, 180nm."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

_NUMBER = re.compile(r"([0-9]+(?:[.p][0-9]+)?)")  # 0p18 is how a file name spells 0.18


@lru_cache(maxsize=4096)
def natural(name: str) -> tuple[Any, ...]:
    """A sort key that compares numbers by value, and letters whatever their case."""
    parts = enumerate(_NUMBER.split(name.casefold()))
    return tuple(Decimal(part.replace("p", ".")) if i % 2 else part for i, part in parts), name
