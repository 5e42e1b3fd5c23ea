"""Stored parameters as one tidy table."""

import pandas as pd

from extractor.api.fits.run import fits
from extractor.domain.checks import public
from extractor.domain.selection import EVERYTHING, Selection
from extractor.output.records import KEYS, geometry_row
from extractor.store.database.connection import Store

_COLUMNS = (
    *KEYS,
    "type",
    "w",
    "l",
    "model",
    "name",
    "value",
    "stderr",
    "unit",
    "status",
    "note",
    "fit",
    "fit_status",
    "faulty",
    "stale",
)
_TYPES = {
    **dict.fromkeys(("temp", "w", "l", "value", "stderr"), "float64"),
    **{"fit": "int64", "faulty": "bool", "stale": "bool"},
}


@public
def parameters(
    store: Store, selection: Selection = EVERYTHING, *, release: str | None = None
) -> pd.DataFrame:
    """A row for each parameter of the latest fits, in SI. An undetermined `value` is NaN.

    The columns are tech, flavor, device, temp, type, w, l, model, name, value, stderr, unit,
    status, note, fit, fit_status, faulty and stale. A device's own values have the model "device".
    """
    rows = [
        geometry_row(fit.device, fit.temp)
        | vars(estimate)
        | {"model": fit.model, "name": name, "fit": fit.id, "fit_status": fit.status}
        | {"faulty": fit.faulty, "stale": fit.stale}
        for fit in fits(store, selection, release=release)
        for name, estimate in fit.params.items()
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_TYPES)
