"""What each quantity's function returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeAlias, TypeVar

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.ruler import Line


@dataclass(frozen=True, eq=False)
class Extracted:
    """One quantity, in SI and in NMOS signs. With no `value`, `note` says why there is none."""

    value: float | None
    note: str  # how it was read, and what was assumed
    place: str = ""  # where, in a few words that are the same for every device read there
    bias: Mapping[str, float] = field(default_factory=dict)  # the voltages at that place
    points: Array = field(default_factory=lambda: np.zeros(0, bool))  # a mask of the points used
    # For each point, how far an error of one standard deviation there would move the value.
    noise: Array = field(default_factory=lambda: np.zeros(0))
    doubt: float = 0.0  # the standard error that its assumptions add
    checked: bool = True  # whether there were more points than unknowns
    misfit: float = 0.0  # RMS, as a fraction of the current at those points
    lines: tuple[Line, ...] = ()  # the ruler's lines that it was read from
    shares: tuple[float, ...] = (1.0,)  # of each line in the value
    fitted: Array | None = None  # if an equation gave it: that equation's current at every point

    @property
    def stderr(self) -> float | None:
        """The standard error. None if there is no value, or no more points than unknowns."""
        return self.error if self.value is not None and self.checked else None

    @property
    def error(self) -> float:
        """As `stderr`, but a usual meter's noise is assumed where the points cannot show it."""
        return math.sqrt(self.noise @ self.noise + self.doubt**2)

    def converted(self, value: float, slope: float) -> "Extracted":
        """The result for a function f of this quantity, given the `value` and `slope` of f."""
        return replace(self, value=value, noise=slope * self.noise, doubt=abs(slope) * self.doubt)


def from_line(data: Points, curve: Curve, line: Line, value: float, noise: Array) -> Extracted:
    """A value read off a line on `curve`. `noise` has an entry for each of the curve's x."""
    used, by_point = np.zeros(len(data.id), bool), np.zeros(len(data.id))
    used[curve.points] = line.weights[curve.slot] > 0
    by_point[curve.points] = (noise / np.sqrt(np.bincount(curve.slot)))[curve.slot]
    misfit = float(abs(line.misfit / line.level))
    checked = len(curve.x) > 2 or data.noise.measured
    return Extracted(float(value), "", "", {}, used, by_point, 0.0, checked, misfit, (line,))


def blend(readings: Sequence[Extracted], weights: Sequence[float] | Array) -> Extracted:
    """The weighted mean of some readings, with the note and place of the one that counts most."""
    total = sum(weights)
    parts = [(w / total, r) for w, r in zip(weights, readings, strict=True) if w > 0]
    parts.sort(key=lambda part: -part[0])
    main = parts[0][1]
    if len(parts) == 1:
        return main

    def mean(read: Callable[[Extracted], Any]) -> Any:
        return sum(share * read(reading) for share, reading in parts)

    return replace(
        main,
        value=float(mean(lambda r: r.value)),
        bias={k: float(sum(w * r.bias.get(k, v) for w, r in parts)) for k, v in main.bias.items()},
        points=np.any([r.points for _, r in parts], axis=0),
        noise=mean(lambda r: r.noise),
        doubt=float(mean(lambda r: r.doubt)),
        checked=any(r.checked for _, r in parts),
        misfit=float(mean(lambda r: r.misfit)),
        lines=tuple(line for _, r in parts for line in r.lines),
        shares=tuple(w * share for w, r in parts for share in r.shares[: len(r.lines)]),
    )


def values_of(readings: Sequence[Extracted]) -> Array:
    return np.array([reading.value for reading in readings], float)


def doubted(found: Extracted, doubt: float, remark: str = "") -> Extracted:
    """With one more standard error in quadrature, and the remark that explains it."""
    if not (doubt or remark):
        return found
    return replace(found, doubt=math.hypot(found.doubt, doubt), note=found.note + remark)


# Parameters that the user has fixed, by name: any of vt0, kp, lambda, gamma and phi.
Held: TypeAlias = Mapping[str, float]
T = TypeVar("T")


def remembered(function: Callable[[Points, Held], T]) -> Callable[..., T]:
    """Work `function(data, held)` out once, however many models ask. `held` may be left out."""

    def work(data: Points, held: tuple[tuple[str, float], ...]) -> T:
        with np.errstate(all="ignore"):
            return function(data, dict(held))

    @wraps(function)
    def recall(data: Points, held: Held | None = None) -> T:
        return data.once(work, tuple(sorted((held or {}).items())))

    return recall
