"""What each quantity's function returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TypeAlias, TypeVar

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array


@dataclass(frozen=True, eq=False)
class Extracted:
    """One quantity, in SI and in NMOS signs. With no `value`, `note` says why there is none."""

    value: float | None
    note: str  # how it was read, and what was assumed
    place: str = ""  # where, in a few words that are the same for every device read there
    bias: Mapping[str, float] = field(default_factory=dict)
    # A mask of the points that gave it, and its change for one standard deviation of each.
    points: Array = field(default_factory=lambda: np.zeros(0, bool))
    noise: Array = field(default_factory=lambda: np.zeros(0))
    doubt: float = 0.0  # the standard error that its assumptions add
    checked: bool = True  # whether any point was spare
    misfit: float = 0.0  # RMS, as a fraction of the current at those points

    @property
    def stderr(self) -> float | None:
        """None if there is no value, or no spare point to judge it by."""
        return self.error if self.value is not None and self.checked else None

    @property
    def error(self) -> float:
        """The standard error; with no spare point, what a usual meter's noise would make it."""
        return float(np.hypot(np.linalg.norm(self.noise), self.doubt))

    def converted(self, value: float, slope: float) -> "Extracted":
        """A function of this quantity: its value, and its slope here."""
        return replace(self, value=value, noise=slope * self.noise, doubt=abs(slope) * self.doubt)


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
