"""From data to one device's values, with no store."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from extractor.analysis.fit_jobs import Task
from extractor.api.fits.run import by_default, jobs_for, run_fits
from extractor.api.ingest.inputs import Data, list_inputs
from extractor.api.ingest.one_device import read_one_device
from extractor.domain.arguments import ANY, selects_nothing
from extractor.domain.checks import public
from extractor.domain.device import Device, Sweep
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.python_terms import in_python
from extractor.domain.remedies import from_stored
from extractor.domain.results import DEVICE_VALUES, Estimate, Fit, FitOptions, Outcome
from extractor.domain.selection import listed
from extractor.output.files import PathLike
from extractor.output.tables.screen import Line, as_html, whole_screen
from extractor.reading.facts.facts import Facts
from extractor.registry import load_plugins

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 100  # columns, as the command line prints


@dataclass(frozen=True, repr=False, eq=False)
class Extraction:
    """What `extract` found. `params` has the device's own values, each an `Estimate`.

    `flags` has a sentence for each flag, and `notes` says what was assumed or passed over in
    reading. `fits` has a `Fit` by each model's name, whose `id` is 0 since it is not stored.
    """

    device: Device
    temp: float
    params: Mapping[str, Estimate]
    flags: Mapping[str, str]
    notes: tuple[str, ...]
    fits: Mapping[str, Fit]
    _own: Fit = field(kw_only=True)
    _sweeps: Sequence[Sweep] = field(kw_only=True)

    @overload
    def plot(
        self,
        path: None = None,
        *,
        model: str | Sequence[str] = ...,
        panels: str | Sequence[str] = ...,
        constructions: bool = ...,
    ) -> "Figure": ...
    @overload
    def plot(
        self,
        path: PathLike,
        *,
        model: str | Sequence[str] = ...,
        panels: str | Sequence[str] = ...,
        constructions: bool = ...,
    ) -> list[Path]: ...
    def plot(
        self,
        path: PathLike | None = None,
        *,
        model: str | Sequence[str] = ANY,
        panels: str | Sequence[str] = ANY,
        constructions: bool = False,
    ) -> "list[Path] | Figure":
        """The points under `model` or the best one, or the own values' `constructions`.

        As with `plot_fits`, it returns the figure if it is given no path.
        """
        # Matplotlib is slow to import, and the values do without it.
        from extractor.api.plots.devices import checked_panels, own_figure, subject_of
        from extractor.output.plots.curves import fit_figure
        from extractor.output.plots.style import save_figures

        if selects_nothing(model):
            raise UsageError("model is empty; name one, or leave it out for the best")
        for name in listed(model):
            if name not in self.fits:
                raise UsageError(
                    f"there is no model {name!r} to draw; choose from {', '.join(self.fits)}"
                )
            if not (fit := self.fits[name]).usable:
                raise ExtractorError(f"the {name} fit is {fit.status}: {fit.reason}")
        found = [self.fits[name] for name in dict.fromkeys(listed(model) or self.fits)]
        subject = subject_of(load_plugins(), self.device, self.temp, self._sweeps, found)
        figure = (
            own_figure(self._own, self._sweeps)
            if constructions
            else fit_figure(subject, checked_panels(panels), every_model=bool(model))
        )
        return figure if path is None else save_figures([figure], Path(path), [""])

    def _lines(self) -> list[Line]:
        return whole_screen(self._own, list(self.fits.values()), self.notes, _WIDTH)

    def __repr__(self) -> str:
        return "\n".join(text.rstrip() for text, _ in self._lines())

    def _repr_html_(self) -> str:
        picture = base64.b64encode(self.plot(constructions=True)._repr_png_()).decode()  # type: ignore[attr-defined]
        image = f'<img alt="How each value was read" src="data:image/png;base64,{picture}">'
        return as_html(self._lines()) + image


@public
def extract(data: Data, *, options: FitOptions | None = None, **facts: Any) -> Extraction:
    """One device's values and fits, with no store and no file written.

    `data` is a DataFrame, a dict of columns, a path or an open file, or a list of these that are
    all of one device at one temperature. The keywords are the fields of `Facts`, such as w="10u".
    """
    known = [f.name for f in fields(Facts)]
    if unknown := facts.keys() - set(known):
        raise UsageError(f"{min(unknown)}= is not a fact; choose from {', '.join(known)}")
    if isinstance(data, list | tuple) and not data:
        raise UsageError("the list is empty; give a DataFrame, a path or an open file")
    registry = load_plugins()
    own_model = registry.model(DEVICE_VALUES)
    jobs = jobs_for(list(registry.models.values()), options or FitOptions())
    given = {name: value for name, value in facts.items() if value is not None}
    if isinstance(given.get("columns"), str):
        given["columns"] = [given["columns"]]
    device, temp, sweeps, notes = read_one_device(list_inputs(data, Facts(**given)))
    notes += [f"the plugin {name} is broken: {why}" for name, why in registry.broken.items()]
    jobs = [job for job in jobs if by_default(job.model, device)]
    tasks = iter([Task((0, temp), device, temp, sweeps, jobs)])
    outcomes = {name: outcome for _, name, outcome in run_fits(tasks, 1, jobs=1)}
    fits = {
        job.model.name: Fit(
            **vars(_reworded(outcomes[job.model.name])),
            id=0,
            device=device,
            temp=temp,
            model=job.model.name,
            model_version=job.model.version,
            options=job.options,
            created=datetime.now(UTC),
        )
        for job in jobs
    }
    own = fits.pop(DEVICE_VALUES)
    params = own.params or {
        p.name: Estimate(None, None, p.unit, "undetermined", own.reason)
        for p in own_model.parameters
    }
    return Extraction(
        device,
        temp,
        params,
        own.flags,
        tuple(notes),
        fits,
        _own=own,
        _sweeps=sweeps,
    )


def _said(note: str) -> str:
    return in_python(from_stored(note))


def _reworded(outcome: Outcome) -> Outcome:
    return replace(
        outcome,
        reason=_said(outcome.reason),
        params={name: replace(e, note=_said(e.note)) for name, e in outcome.params.items()},
        flags={flag: _said(why) for flag, why in outcome.flags.items()},
        notes=tuple(map(_said, outcome.notes)),
    )
