"""A card as the numbers that the optimiser moves."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from extractor.cards.bsim4 import sizes
from extractor.cards.bsim4.parameters import CardParameter
from extractor.domain.device import Array

MARGIN = 0.002  # of its range: a given value starts this far inside its bounds, so it can move
NEAR = 0.01  # of its range: a value this close to a bound is held by it, and not by the data


class Variables:
    """`x` has a row for each parameter: its value, and its change at short, narrow and small sizes.

    Each is on a logistic scale between the parameter's bounds. So the value is physical at the
    four corners of 1/L and 1/W, and with that at every size between them.
    """

    def __init__(
        self,
        table: Sequence[CardParameter],
        given: Mapping[str, float],
        fixed: Mapping[str, float],
        sign: int,
        smallest: tuple[float, float],
    ) -> None:
        """A parameter starts from `given`, if it is there. `smallest` is the least L and W."""
        self._fixed, self._sign, self._smallest = fixed, sign, smallest
        self.table: list[CardParameter] = []
        rows, scale = [], sizes.factors(given, *smallest)
        values: dict[str, Array] = {}
        for p in table:
            values[p.name] = corners = np.full(4, float(p.start))
            if p.name in given:
                values[p.name] = self._mirror(p.name) * sizes.corner_values(given, p.name, scale)
                whole = values.get(p.share_of, np.ones(4))
                corners = np.divide(values[p.name], whole, out=np.zeros(4), where=whole != 0)
                p = _widened(p, corners)
            place = logit(np.clip((corners - p.low) / (p.high - p.low), MARGIN, 1 - MARGIN))
            rows.append(np.linalg.solve(sizes.CORNERS, place))
            self.table.append(p)
        self.start = np.round(rows, 12)

    def _mirror(self, name: str) -> int:
        return self._sign if name == "vth0" else 1

    def card(self, x: Array, stated: Collection[str]) -> dict[str, float]:
        """The fixed card, with the parameters that are `stated` taken from `x`."""
        low, high = np.array([(p.low, p.high) for p in self.table]).T[:, :, None]
        values = low + (high - low) * expit(x @ sizes.CORNERS.T)
        own = {p.name: row for p, row in zip(self.table, values, strict=True)}
        offsets = {name: float(own[name][0]) for name in ("lint", "wint") if name in stated}
        card = {**self._fixed, **offsets}
        scale = sizes.factors(card, *self._smallest)
        for p in self.table:
            if p.name in stated:
                corners = self._mirror(p.name) * own[p.name]
                if p.share_of:
                    corners = corners * sizes.corner_values(card, p.share_of, scale)
                for prefix in sizes.PREFIXES:
                    card.pop(prefix + p.name, None)
                card |= sizes.terms(p.name, corners, scale)
        return card

    def at_bound(self, x: Array, names: Collection[str]) -> tuple[str, ...]:
        """Those that the fit has pressed against a bound. One of zero only turns an effect off."""
        places, starts = (expit(rows @ sizes.CORNERS.T) for rows in (x, self.start))
        return tuple(
            p.name
            for p, place, start in zip(self.table, places, starts, strict=True)
            if p.name in names
            and (place.max() > 1 - NEAR or (p.low != 0 and place.min() < NEAR < start.min()))
        )


def _widened(p: CardParameter, values: Array) -> CardParameter:
    """Bounds that leave room around a given card's values. One of zero is a limit of BSIM4's."""
    room = (p.high - p.low) / 4
    low = min(p.low, values.min() - (room if p.low < 0 or values.min() < 0 else values.min() / 2))
    high = p.high if values.max() < p.high else values.max() + room
    return replace(p, low=float(low), high=float(high))
