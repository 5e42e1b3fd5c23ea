"""Measured and modelled currents, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from extractor.api.fits.run import fits, with_equation
from extractor.api.loading import fit_sweeps, model_of, target_sweeps
from extractor.domain.checks import public
from extractor.domain.device import Array, Device, Sweep
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.units import BIAS_TOLERANCE
from extractor.fitting.engine import nmos_view, predicted, used_points
from extractor.registry import load_plugins
from extractor.store.database.connection import Store, reading
from extractor.store.devices import select_targets

_POINT = ("vgs", "vds", "vbs", "id")
Volts = float | Sequence[float] | None


def _columns(sweeps: Sequence[Sweep]) -> dict[str, Array]:
    return {name: np.concatenate([getattr(s, name) for s in sweeps]) for name in _POINT}


def _frame(
    parts: Sequence[tuple[Device, float, Mapping[str, Any]]], names: Sequence[str]
) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=["tech", "flavor", "device", "temp", *names])
    counts = [len(columns["vgs"]) for _, _, columns in parts]
    keys = pd.DataFrame(
        [(d.tech, d.flavor, d.name, temp) for d, temp, _ in parts],
        columns=["tech", "flavor", "device", "temp"],
    )
    frame = keys.iloc[np.repeat(np.arange(len(parts)), counts)].reset_index(drop=True)
    for name in names:
        frame[name] = np.concatenate([np.broadcast_to(c[name], len(c["vgs"])) for _, _, c in parts])
    return frame


@public
def points(store: Store, selection: Selection = EVERYTHING) -> pd.DataFrame:
    """Every stored point, signed as a meter reads it. `measurement` tells the records apart."""
    with reading(store) as db:
        targets = select_targets(db, selection)
    parts = [
        (target.device, target.temp, _columns([sweep]) | {"measurement": number})
        for target, sweeps in target_sweeps(store, targets)
        for number, sweep in sorted(
            zip(target.measurement_ids, sweeps, strict=True), key=lambda p: p[0]
        )
    ]
    return _frame(parts, [*_POINT, "measurement"])


@public
def predict(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    vgs: Volts = None,
    vds: Volts = None,
    vbs: Volts = None,
    release: str | None = None,
) -> pd.DataFrame:
    """The latest fits' currents at the measured points, or on the grid of the given biases."""
    registry, stored = load_plugins(), fits(store, selection, release=release)
    usable = [fit for fit in with_equation(stored, selection) if fit.usable]
    found: list[tuple[Any, dict[str, Any]]]
    if vgs is None and vds is None and vbs is None:
        found = [(fit, _columns(sweeps)) for fit, sweeps in fit_sweeps(store, usable)]
        for fit, columns in found:
            columns["used"] = used_points(fit, len(columns["id"]))
    elif vgs is None or vds is None:
        raise UsageError(
            advice("give both {option:vgs} and {option:vds}, or no bias for the measured points")
        )
    else:
        axes = (
            np.atleast_1d(np.asarray(v, float)) for v in (0.0 if vbs is None else vbs, vgs, vds)
        )
        body, gate, drain = (v.ravel() for v in np.meshgrid(*axes, indexing="ij"))
        found = [
            (fit, {"vgs": gate, "vds": drain, "vbs": body, "id": np.nan, "used": False})
            for fit in usable
        ]
    for fit, columns in found:
        model, volts = model_of(registry, fit), [columns[name] for name in _POINT[:3]]
        columns |= {"id_model": predicted(model, fit, *volts) + 0.0, "model": fit.model}
        with np.errstate(all="ignore"):
            columns["in_region"] = model.region(*nmos_view(model, fit, *volts))
        columns["extrapolated"] = np.any(
            [
                np.abs(columns[k] - np.clip(columns[k], *span)) > BIAS_TOLERANCE
                for k, span in fit.ranges.items()
            ],
            axis=0,
        )
    parts = [(fit.device, fit.temp, columns) for fit, columns in found]
    return _frame(parts, [*_POINT, "id_model", "model", "used", "extrapolated", "in_region"])
