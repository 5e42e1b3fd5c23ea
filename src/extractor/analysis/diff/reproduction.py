"""Hold a stored fit, technology set or card against the same one, worked out again.

Every tolerance comes from a constant, the model or the new result, and none from the stored one.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from extractor.analysis.diff.cards import ERRORS
from extractor.analysis.diff.fits import Difference
from extractor.domain.card import Agreement
from extractor.domain.results import Estimate, Fit, Outcome
from extractor.domain.technology import TechnologySet
from extractor.fitting.model import Model, Parameter

# Another processor or SciPy rounds differently, which moves a value by far less than either.
_SHARE_OF_VALUE = 1e-6
_SHARE_OF_STDERR = 0.05
# Errors, and values that the data do not pin down, depend on where the optimiser stopped.
_OPTIMISER_TOLERANCE = 1e-3
_ROUNDING = 1e-9  # of a parameter's usual size, or of the current: a smaller number is zero
_NGSPICE_TOLERANCE = 1e-4  # as a fraction, in decades or in volts: it solves at least this well


def about(item: Fit | TechnologySet) -> Difference:
    """A difference that says only where it is."""
    if isinstance(item, Fit):
        d = item.device
        return Difference(d.tech, d.flavor, d.name, item.temp, item.model, "status")
    return Difference(item.tech, item.flavor, None, item.temp, "", "status")


def _number(
    base: Difference, name: str, old: float | None, new: float | None, tolerance: float
) -> Iterator[Difference]:
    base = replace(base, name=name, old=old, new=new)
    if old is None or new is None:
        if old != new:
            yield replace(base, change="added" if old is None else "removed")
    elif not abs(new - old) <= tolerance:
        yield replace(base, change="moved", relative=new / old - 1 if old else None)


def _label(base: Difference, name: str, old: Any, new: Any) -> Iterator[Difference]:
    if old != new:
        yield replace(base, name=name, note=f"{old or 'none'} to {new or 'none'}")


def _share(value: float | None, fraction: float) -> float:
    return abs(value or 0.0) * fraction


def _estimate(
    base: Difference, name: str, old: Estimate, new: Estimate, p: Parameter
) -> Iterator[Difference]:
    base = replace(base, unit=new.unit)
    usual = min(p.spread, abs(p.start) or p.spread) if p.scale == "linear" else 0.0
    rounding = _share(new.value, _SHARE_OF_VALUE) + _ROUNDING * usual
    yield from _label(base, name, old.status, new.status)
    yield from _label(base, f"{name} unit", old.unit, new.unit)
    for suffix, a, b, tolerance in (
        ("", old.value, new.value, _share(new.stderr, _SHARE_OF_STDERR)),
        (" stderr", old.stderr, new.stderr, _share(new.stderr, _SHARE_OF_STDERR)),
        (" assumed", old.assumed, new.assumed, _share(new.assumed, _OPTIMISER_TOLERANCE)),
    ):
        yield from _number(base, name + suffix, a, b, max(tolerance, rounding))
    for key in {**old.bias, **new.bias}:
        a, b = old.bias.get(key), new.bias.get(key)
        yield from _number(replace(base, unit="V"), f"{name} at {key}", a, b, _OPTIMISER_TOLERANCE)


def fit_differences(old: Fit, new: Outcome, model: Model) -> Iterator[Difference]:
    base = about(old)
    yield from _label(base, "", old.status, new.status)
    parameters = {p.name: p for p in model.parameters}
    for name in {**old.params, **new.params}:
        if name in old.params and name in new.params:
            yield from _estimate(base, name, old.params[name], new.params[name], parameters[name])
        else:
            yield replace(base, name=name, change="added" if name in new.params else "removed")
    for name in ("error_used", "error_region", "points_used", "points_region"):
        a, b = getattr(old, name), getattr(new, name)
        tolerance = _share(b, _OPTIMISER_TOLERANCE) + _ROUNDING if name.startswith("error") else 0.0
        yield from _number(base, name, a, b, tolerance)
    if old.used != new.used and old.points_used == new.points_used:
        yield replace(base, name="used", note="other points")
    yield from _label(base, "flags", *(", ".join(sorted(x.flags)) for x in (old, new)))
    for name in {**old.ranges, **new.ranges}:
        spans = (x.ranges.get(name, (None, None)) for x in (old, new))
        for end, a, b in zip(("lowest", "highest"), *spans, strict=True):
            yield from _number(replace(base, unit="V"), f"{end} {name}", a, b, _ROUNDING)


def agreement_differences(base: Difference, old: Agreement, new: Agreement) -> Iterator[Difference]:
    if bool(old.rejected) != bool(new.rejected):
        yield replace(base, note=f"now rejected: {new.rejected}" if new.rejected else "now runs")
        return
    later = [name for name in ("error_gm", "error_gds", "error_cv") if getattr(old, name)]
    for names, unit, fraction, least in (
        ((*ERRORS, *later), "", _OPTIMISER_TOLERANCE, _NGSPICE_TOLERANCE),
        (("vt_measured", "vt_model"), "V", 0.0, _NGSPICE_TOLERANCE),
        (("ion_measured", "ion_model"), "A", _OPTIMISER_TOLERANCE, 0.0),
    ):
        for name in names:
            a, b = getattr(old, name), getattr(new, name)
            yield from _number(replace(base, unit=unit), name, a, b, _share(b, fraction) + least)


def set_differences(old: TechnologySet, new: TechnologySet) -> Iterator[Difference]:
    before, after = ({(v.name, v.l): v for v in each.values} for each in (old, new))
    for name, length in {**before, **after}:
        a, b = before.get((name, length)), after.get((name, length))
        base = replace(about(old), l=length)
        if a is None or b is None:
            yield replace(base, name=name, change="added" if b else "removed")
            continue
        yield from _number(base, f"{name} count", a.count, b.count, 0.0)
        yield from _label(base, f"{name} unit", a.unit, b.unit)
        base = replace(base, unit=b.unit)
        tolerance = _share(b.value, _SHARE_OF_VALUE) + _share(b.spread, _OPTIMISER_TOLERANCE)
        yield from _number(base, name, a.value, b.value, tolerance)
        yield from _number(base, f"{name} spread", a.spread, b.spread, tolerance)
