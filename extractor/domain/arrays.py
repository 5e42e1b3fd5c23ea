"""Reductions for short arrays, where NumPy's own spend most of their time on being called."""

from typing import Any

import numpy as np

from extractor.domain.device import Array


def largest(values: Array, default: Any = 0.0) -> Any:
    """`default` if there are none."""
    return values.item(values.argmax()) if values.size else default


def smallest(values: Array, default: Any = 0.0) -> Any:
    return values.item(values.argmin()) if values.size else default


def median(values: Array) -> float:
    """0 if there are none."""
    n = len(values)
    ordered = values.copy()
    ordered.sort()
    return float(ordered.item((n - 1) // 2) + ordered.item(n // 2)) / 2 if n else 0.0


def count(mask: Array) -> int:
    return int(np.count_nonzero(mask))


def where(mask: Array) -> Array:
    """The indices at which a mask is set."""
    return mask.nonzero()[0]
