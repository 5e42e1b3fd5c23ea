"""Read a device's stored own values again, to get the lines that they were read from."""

import math
from collections.abc import Callable
from typing import NamedTuple

from extractor.curves.points import Points
from extractor.domain.results import Estimate, Fit
from extractor.quantities.body_factor import body_factor
from extractor.quantities.critical_field import critical_field
from extractor.quantities.extracted import Extracted
from extractor.quantities.modulation import channel_length_modulation
from extractor.quantities.slope_factor import slope_factor
from extractor.quantities.threshold import gain, threshold

_READERS: dict[str, Callable[..., Extracted]] = {
    "vt0": threshold,
    "kp": gain,
    "lambda": channel_length_modulation,
    "gamma": body_factor,
    "n": lambda data, held: slope_factor(data),
    "ec": critical_field,
}
_SAME = 1e-4  # of a value, or of its standard error: libraries of other versions differ by less


class Construction(NamedTuple):
    name: str
    stored: Estimate
    found: Extracted | None  # None if the stored value was withheld or fixed
    older: bool = False  # today's method gives another value than the stored one


def constructions(data: Points, own: Fit) -> list[Construction]:
    """`data` are the points that the fit was made from, in its direction."""
    signs = {"vt0": data.device.sign}
    held = {name: value * signs.get(name, 1) for name, value in own.options.fix.items()}
    result = []
    for name, read in _READERS.items():
        e = own.params.get(name) or Estimate(None, None, "", "undetermined", own.reason)
        if e.status != "fitted" or e.value is None:
            result.append(Construction(name, e, None))
            continue
        found = read(data, held)
        same = found.value is not None and math.isclose(
            found.value * signs.get(name, 1),
            e.value,
            rel_tol=_SAME,
            abs_tol=_SAME * (e.stderr or 0),
        )
        # A value that is zero within its noise is stored as 0.
        result.append(Construction(name, e, found, not same and e.value != 0))
    return result
