"""What each quantity's function returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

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
        if self.value is None or not self.checked:
            return None
        return float(np.hypot(np.linalg.norm(self.noise), self.doubt))
