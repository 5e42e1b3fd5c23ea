"""Sweeps that follow each other with nothing in the file to say what was stepped."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from extractor.domain.device import Array, Sweep
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.domain.units import BIAS_TOLERANCE

_DIFFERENT = 0.03  # of the current: sweeps this far apart are not repeats of each other
_STRETCHES = 8  # of a sweep, in each of which the gap keeps its sign
_SHORTEST = 4  # points


class StepCountError(InputError):
    """The step has more or fewer values than the record has sweeps."""


def restarts(*swept: Array) -> Array:
    """Where a voltage jumps back to its first value, after the first point."""
    for x in sorted(swept, key=lambda v: -np.count_nonzero(np.diff(v[:1000]))):
        span = np.nanmax(x, initial=-np.inf) - np.nanmin(x, initial=np.inf)
        if span > 0:
            back = (np.abs(np.diff(x)) > 0.6 * span) & (np.abs(x[1:] - x[0]) < 0.2 * span)
            return np.flatnonzero(back) + 1
    return np.empty(0, int)


def step_values(
    values: Mapping[str, Array], starts: list[int], role: str, steps: list[Any]
) -> Array:
    """A value for each point, from one for each sweep. `starts` are the blocks' first points."""
    swept = [v for name, v in values.items() if name.startswith("v")]
    count, length = len(values["id"]), len(values["id"]) // len(steps)
    edges = sorted({*starts, *restarts(*swept).tolist()})
    if len(starts) == len(steps):
        edges = starts
    elif len(edges) != len(steps):
        # Sweeps that go out and back have no jump, but they repeat exactly.
        if (
            len(edges) > 1
            or count % len(steps)
            or not all(
                np.allclose(v[length:], v[:-length], atol=BIAS_TOLERANCE, equal_nan=True)
                for v in swept
            )
        ):
            raise StepCountError(
                advice(
                    "{option:step} gives {} values of {}, but there are {} sweeps",
                    len(steps),
                    role,
                    len(edges),
                )
            )
        edges = list(range(0, count, length))
    return np.repeat(
        np.array(steps, object if role == "device" else float), np.diff([*edges, count])
    )


def refuse_hidden_step(sweep: Sweep, lines: Array, starts: list[int]) -> None:
    """Sweeps at the same biases must give the same current, or something unnamed has changed."""
    edges = np.unique([*starts, *restarts(sweep.vgs, sweep.vds), len(sweep)])
    long = np.flatnonzero(np.diff(edges) >= _SHORTEST)
    first, last = edges[long], edges[long + 1] - 1
    ends = [v[at].round(3) for v in (sweep.vgs, sweep.vds, sweep.vbs) for at in (first, last)]
    seen: dict[tuple[float, ...], int] = {}
    least = 0.05 * np.abs(sweep.id).max()
    for a, b, *key in zip(
        first.tolist(), (last + 1).tolist(), *(e.tolist() for e in ends), strict=True
    ):
        other = seen.setdefault((b - a, *key), a)
        if other == a:
            continue
        this, that = sweep.id[a:b], sweep.id[other : other + b - a]
        size = np.maximum(np.abs(this), np.abs(that))
        on = size > max(least, 2e-8)
        gap = (this - that)[on] / size[on]
        if len(gap) > 1 and _differ(gap):
            raise InputError(
                advice(
                    "this sweep has the biases of an earlier one but another current, and the file "
                    "holds {} sweeps; say what was stepped, as in {option:step=vbs=V1,V2,...} (or "
                    "vgs, vds, l, temp, device), or add {choice:step=repeats}",
                    len(long),
                ),
                int(lines[a]),
            )


def _differ(gap: Array) -> bool:
    """Whether a relative gap is more than drift and noise. Where curves cross it changes sign."""
    noise = np.diff(gap).std()
    for count in (1, max(min(len(gap) // 2, _STRETCHES), 1)):
        mean = np.mean([abs(stretch.mean()) for stretch in np.array_split(gap, count)])
        if mean > _DIFFERENT + (4 + (count**0.5 if count > 1 else 0)) * noise / len(gap) ** 0.5:
            return True
    return False
