"""Sweeps that follow each other with nothing in the file to say what was stepped."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from extractor.domain.device import Array, Sweep
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.domain.units import BIAS_TOLERANCE

_DIFFERENT = 0.03  # of the current: sweeps this far apart are not repeats of each other
_MOST_DRIFT = 0.2  # of the current: charge trapping or a worse contact seldom moves it further
_STRETCHES = 8  # of a sweep, in each of which the gap keeps its sign
_COUNTER = re.compile(
    r"(?:run|rep|repeat|repetition|cycle|trial|try|pass|meas|time(?:stamp)?|date|index)(?:[\W_].*)?",
    re.I,
)
_SHORTEST = 4  # points


class StepCountError(InputError):
    """The step has more or fewer values than the record has sweeps."""


class HiddenStepError(InputError):
    """Two sweeps have the same biases and different currents."""

    may_be_repeats = False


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


def refuse_hidden_step(
    sweep: Sweep, lines: Array, starts: list[int], unused: Mapping[str, Array] = {}
) -> None:
    """Sweeps at the same biases must give the same current, or something unnamed has changed.

    `unused` are the other columns, one of which may say what.
    """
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
            own = {name: (v[other : other + b - a], v[a:b]) for name, v in unused.items()}
            raise _hidden_step(len(long), gap, own, int(lines[a]))


def _hidden_step(
    count: int, gap: Array, unused: Mapping[str, tuple[Array, Array]], line: int
) -> HiddenStepError:
    """Taking two devices or temperatures for repeats would store a blend of them."""
    changed = [name for name, pair in unused.items() if not np.isin(*pair).any()]
    labels = [name for name in changed if all((v == v[0]).all() for v in unused[name])]
    counted = [name for name in changed if is_counter(name)]
    said = (
        "this sweep has the biases of an earlier one but another current, and the file holds "
        f"{count} sweeps; "
    )
    repeats = False
    if stepped := [name for name in labels if name not in counted]:
        said += advice(
            "{!r} tells them apart, so add {choice:column=device={}} if they are devices, or "
            "else give that column its role (vgs, vds, vbs, w, l or temp)",
            stepped[0],
            stepped[0],
        )
    else:
        said += advice(
            "say what was stepped, as in {option:step=vbs=V1,V2,...} (or vgs, vds, l, temp, device)"
        )
        if repeats := bool(counted or np.median(np.abs(gap)) < _MOST_DRIFT):
            said += advice(", or add {choice:step=repeats} if nothing was changed between them")
    error = HiddenStepError(said, line)
    error.may_be_repeats = repeats
    return error


def is_counter(name: str) -> bool:
    """Whether a column or a word only says which repeat this is."""
    return _COUNTER.fullmatch(name) is not None


def _differ(gap: Array) -> bool:
    """Whether a relative gap is more than drift and noise. Where curves cross it changes sign."""
    noise = np.diff(gap).std()
    for count in (1, max(min(len(gap) // 2, _STRETCHES), 1)):
        mean = np.mean([abs(stretch.mean()) for stretch in np.array_split(gap, count)])
        if mean > _DIFFERENT + (4 + (count**0.5 if count > 1 else 0)) * noise / len(gap) ** 0.5:
            return True
    return False
