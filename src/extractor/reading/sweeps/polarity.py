"""Check that a sweep's signs and sizes are a transistor's, and say what settles them if not."""

from dataclasses import replace

import numpy as np

from extractor.domain.device import Array, Sweep
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.reading.facts.facts import ColumnChoice
from extractor.reading.sweeps.roles import option

_SIGNAL = 2e-8  # A: under this a current may be a meter's offset, of either sign
_MOST_AMPS = 1e3
_MOST_AMPS_PER_METRE = 2e4  # 20 mA/µm: ten times the best transistor made
_MOST_VOLTS = {"vgs": 250.0, "vds": 2e4, "vbs": 250.0}
_PREFIXES = {"m": 1e-3, "u": 1e-6, "n": 1e-9}
_SAMPLE = 20_000  # points are enough to tell a sign


def _thinned(sweep: Sweep) -> Sweep:
    if len(sweep) <= _SAMPLE:
        return sweep
    some = np.random.default_rng(0).integers(len(sweep), size=_SAMPLE)
    return Sweep(sweep.vgs[some], sweep.vds[some], sweep.vbs[some], sweep.id[some])


def _leaning(values: Array) -> int:
    """The side of zero that the values mostly reach; 0 if both."""
    low, high = -values.min(), values.max()
    return int(high > 2 * low) - int(low > 2 * high)


def _gate_polarity(sweep: Sweep) -> int:
    """+1 if the gate turns the current on as it rises, -1 as it falls, 0 if that is unclear."""
    size = np.abs(sweep.id)
    top = size.argmax()
    same = (np.abs(sweep.vds - sweep.vds[top]) < 0.01) & (np.abs(sweep.vbs - sweep.vbs[top]) < 0.01)
    vgs, size = sweep.vgs[same], size[same]
    if size.max() < _SIGNAL or np.ptp(vgs) < 0.05:
        return 0
    reach = 0.1 * np.ptp(vgs)
    low, high = size[vgs <= vgs.min() + reach].mean(), size[vgs >= vgs.max() - reach].mean()
    return int(high > 3 * low) - int(low > 3 * high)


def from_magnitudes(sweep: Sweep) -> Sweep:
    """A PMOS's points with their signs put back. A column that kept its sign is left alone."""
    gate = _gate_polarity(_thinned(sweep)) or _leaning(sweep.vgs)
    return replace(
        sweep,
        vgs=0.0 - sweep.vgs if gate > 0 else sweep.vgs,
        vds=0.0 - sweep.vds if _leaning(sweep.vds) > 0 else sweep.vds,
        vbs=np.abs(sweep.vbs),
        id=0.0 - sweep.id if _leaning(sweep.id) > 0 else sweep.id,
    )


def settle_type(sweep: Sweep, declared: str | None, current: ColumnChoice) -> str:
    """The device's type: `declared` if the signs bear it out, else what they show."""
    if not sweep.vds.any():
        raise InputError(
            advice(
                "the drain is at the source's voltage in every point; give the source's with "
                "{option:vs=VOLTS} or {option:column=vs=NAME}, or check the drain's column"
            )
        )
    sweep = _thinned(sweep)
    gate, drain, size = _gate_polarity(sweep), _leaning(sweep.vds), np.abs(sweep.id)
    large = (size > 0.3 * size.max()) & (sweep.vds != 0)
    backward = size.max() > max(_SIGNAL, 3 * size.min()) and (sweep.id * sweep.vds < 0)[large].all()
    if backward and large.any():
        also = (
            advice(", or for a PMOS give {option:vs=VOLTS} or {choice:magnitudes}")
            if declared != "n"
            else ""
        )
        flipped = option(
            "id", current.column, -current.sign, f"{current.scale:g}" if current.scale else ""
        )
        raise InputError(
            "the drain current flows against Vds; turn it round with " + flipped + also
        )
    if declared == "p" and 1 in (gate, drain):
        raise InputError(
            advice(
                "the type is p, but the signs are not a PMOS's; add {choice:magnitudes} if it was "
                "logged without signs, {option:vs=VOLTS} if its source was not at 0 V, or correct "
                "{option:type}"
            )
        )
    if declared == "n" and (gate or drain) < 0:
        raise InputError(
            advice("the type is n, but the signs are a PMOS's; correct it with {choice:type=p}")
        )
    if declared is None and (gate * drain < 0 or not (gate or drain)):
        raise InputError(
            advice(
                "the signs fit neither an NMOS nor a PMOS; give {option:type}, with "
                "{option:vs=VOLTS} if the source was not at 0 V, or {choice:magnitudes} if a PMOS "
                "was logged without signs"
            )
        )
    return declared or ("n" if (gate or drain) > 0 else "p")


def check_sizes(sweep: Sweep, origin: dict[str, ColumnChoice], width: float | None) -> None:
    """Refuse millivolts and milliamperes that came with no unit."""
    amps = min(_MOST_AMPS, _MOST_AMPS_PER_METRE * width) if width else _MOST_AMPS
    for name, most in (*_MOST_VOLTS.items(), ("id", amps)):
        choice = origin.get(name) or origin.get(name[:2])
        values = getattr(sweep, name)
        largest = max(values.max(), -values.min())
        if largest > most and choice and choice.scale is None:
            unit = "A" if name == "id" else "V"
            first, *others = [k for k, size in _PREFIXES.items() if largest * size <= most] or ["p"]
            way = option(choice.role, choice.column, choice.sign, f"1{first}")
            rest = "".join(f", or 1{prefix}* for {prefix}{unit}" for prefix in others[:1])
            raise InputError(
                f"{choice.column!r} reaches {largest:.4g} {unit}, which is not plausible"
                f"{' for this width' if name == 'id' and width else ''}; give the factor to "
                f"{unit}: " + way + f" if it is in {first}{unit}{rest}"
            )
