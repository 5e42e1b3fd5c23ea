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
    bias: Mapping[str, float] = field(default_factory=dict)  # the voltages at that place
    points: Array = field(default_factory=lambda: np.zeros(0, bool))  # a mask of the points used
    # For each point, how far an error of one standard deviation there would move the value.
    noise: Array = field(default_factory=lambda: np.zeros(0))
    doubt: float = 0.0  # the standard error that its assumptions add
    checked: bool = True  # whether there were more points than unknowns
    misfit: float = 0.0  # RMS, as a fraction of the current at those points

    @property
    def stderr(self) -> float | None:
        """The standard error. None if there is no value, or no more points than unknowns."""
        return self.error if self.value is not None and self.checked else None

    @property
    def error(self) -> float:
        """As `stderr`, but a usual meter's noise is assumed where the points cannot show it."""
        return float(np.hypot(np.linalg.norm(self.noise), self.doubt))

    def converted(self, value: float, slope: float) -> "Extracted":
        """The result for a function f of this quantity, given the `value` and `slope` of f."""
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
