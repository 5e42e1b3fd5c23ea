"""A few of many."""

import numpy as np

from extractor.domain.device import Array


def evenly(count: int, most: int) -> Array:
    """At most `most` of `count` indices, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
