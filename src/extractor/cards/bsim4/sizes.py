"""BSIM4's size terms: a parameter p is p + lp/L + wp/W + pp/(L·W), with effective L and W."""

from collections.abc import Mapping

import numpy as np

from extractor.domain.device import Array

PREFIXES = ("", "l", "w", "p")
# Rows are the corners: large, short, narrow and small. Columns are the terms that each one has.
CORNERS = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1]])


def factors(card: Mapping[str, float], l: float, w: float) -> Array:
    """What each of the four terms is multiplied by, for one drawn size."""
    l, w = l + card.get("xl", 0.0), w + card.get("xw", 0.0)

    def offset(side: str) -> float:
        by_l, by_w = l ** -card.get(f"{side}ln", 1.0), w ** -card.get(f"{side}wn", 1.0)
        terms = {"int": 1.0, "l": by_l, "w": by_w, "wl": by_l * by_w}
        return float(sum(card.get(side + name, 0.0) * factor for name, factor in terms.items()))

    unit = 1e-6 if card.get("binunit", 1) == 1 else 1.0
    per_l, per_w = unit / (l - 2 * offset("l")), unit / (w - 2 * offset("w"))
    return np.array([1, per_l, per_w, per_l * per_w])


def corner_values(card: Mapping[str, float], name: str, smallest: Array) -> Array:
    """A parameter at the four corners. `smallest` is the `factors` of the least L and W."""
    values: Array = CORNERS @ (smallest * [card.get(prefix + name, 0.0) for prefix in PREFIXES])
    return values


def terms(name: str, corners: Array, smallest: Array) -> dict[str, float]:
    """The card's entries that give those corner values. Terms of zero are left out."""
    large, short, narrow, small = corners.tolist()
    found = (large, short - large, narrow - large, (small - narrow) - (short - large))
    return {
        prefix + name: value / factor
        for prefix, value, factor in zip(PREFIXES, found, smallest.tolist(), strict=True)
        if value or not prefix
    }
