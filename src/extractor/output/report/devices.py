"""Each device's values and curves, packed for the report's script to draw."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from extractor.domain.description import DISTRUST
from extractor.domain.device import Array
from extractor.domain.errors import ExtractorError, message_of
from extractor.domain.results import DEVICE_VALUES, FAULTS, Fit
from extractor.domain.thinning import evenly
from extractor.domain.units import (
    format_temperature,
)
from extractor.output.panels import Panel, construction_panels
from extractor.output.plots.style import COLOURS
from extractor.output.plots.traces import CardView, DrawnCurve, Subject, needs_root
from extractor.output.tables.layout import Cell, Table
from extractor.output.verdicts import (
    card_errors,
    described,
    errors,
    percent,
    verdict,
)

_POINTS_PER_CURVE = 26
_STEPS_PER_DECADE = 1000  # currents are kept to 0.2%, in two bytes
_SMALLEST_DECADE = -18


def _packed(currents: Array) -> str:
    with np.errstate(all="ignore"):
        decades = np.nan_to_num(np.log10(np.maximum(currents, 1e-30))) - _SMALLEST_DECADE
    steps = np.clip(decades * _STEPS_PER_DECADE, 0, 65535).round().astype("<u2")
    return base64.b64encode(steps.tobytes()).decode()


class Devices:
    """What the page's script needs of each device. A string that repeats is sent once."""

    def __init__(self) -> None:
        self.strings: dict[str, int] = {}
        self.entries: list[dict[str, Any]] = []

    def _string(self, text: str) -> int:
        return self.strings.setdefault(text, len(self.strings))

    def data(self) -> dict[str, Any]:
        return {
            "strings": list(self.strings),
            "devices": self.entries,
            "colours": COLOURS,
            "steps": _STEPS_PER_DECADE,
            "smallest": _SMALLEST_DECADE,
        }

    def _panel(self, panel: Panel, sign: int) -> list[Any]:
        x_label, y_label, factor = panel.labels()
        series = []
        for style, x, y in (s for s in panel.series if len(s.x)):
            some = evenly(len(x), _POINTS_PER_CURVE)
            shown = np.log10(y[some]) if panel.log else factor * y[some]
            series.append(
                [
                    style,
                    *(self._string(" ".join(f"{v:.3g}" for v in own)) for own in (x[some], shown)),
                ]
            )
        texts = map(self._string, (panel.caption, x_label, y_label))
        return [panel.title, *texts, panel.log, sign < 0 and panel.axes[1] != "Vt", series]

    def add(self, subject: Subject, figures: Table) -> None:
        own = next((fit for fit in subject.fits if fit.model == DEVICE_VALUES), None)
        # A stale fit was read from other points than these.
        panels = construction_panels(subject.data_of(own), own) if own and not own.stale else []
        traces = subject.traces()
        picks = [evenly(len(t.x), _POINTS_PER_CURVE) for t in traces]
        pairs = list(zip(traces, picks, strict=True))
        equations = [fit for fit in subject.fits if fit.model != DEVICE_VALUES]
        fits = []
        for fit in equations:
            entry = self._fit(fit)
            if fit.model in subject.models and pairs:
                entry["y"] = _packed(
                    np.concatenate([subject.modelled(fit, t)[i] for t, i in pairs])
                )
                used = np.concatenate([t.used(fit)[i] for t, i in pairs])
                entry["used"] = base64.b64encode(np.packbits(used).tobytes()).decode()
            fits.append(entry)
        if subject.card and pairs:
            fits.append(self._card(subject, subject.card, pairs))
        best, d = subject.best_fit(), subject.data.device
        flags = [f"{flag}: {sentence}" for flag, sentence in subject.flags.items()]
        self.entries.append(
            {
                "title": f"{d.path}, {format_temperature(subject.data.temp)}",
                "tags": ", ".join(f"{k} = {v}" for k, v in d.tags.items()),
                "flags": ([DISTRUST] if not FAULTS.isdisjoint(subject.flags) else []) + flags,
                "sign": d.sign,
                "root": needs_root(traces),
                "curves": [
                    [
                        t.kind,
                        self._string(t.label),
                        self._string(" ".join(f"{x:.4g}" for x in t.x[i])),
                        t.colour,
                        "other" if t.other_leg else "points" if t.scattered else "line",
                    ]
                    for t, i in pairs
                ],
                "y": _packed(np.concatenate([np.abs(t.y[i]) for t, i in pairs] or [np.empty(0)])),
                "own": own and self._fit(own, figures.rows),
                "panels": [
                    self._panel(p, d.sign) for p in panels if any(len(s.x) for s in p.series)
                ],
                "fits": fits,
                "best": next((i for i, fit in enumerate(equations) if fit is best), 0),
            }
        )

    def _card(
        self, subject: Subject, card: CardView, pairs: Sequence[tuple[DrawnCurve, Array]]
    ) -> dict[str, Any]:
        found, notes = card.agreement, list(card.notes)
        error = found.error_on if found else None
        word = "not fitted to it" if found is None else "fitted"
        entry: dict[str, Any] = {
            "model": self._string(card.label),
            "verdict": self._string(word if error is None else f"{percent(error)} in the on state"),
            "failed": False,
            "errors": card_errors(found) if found else "",
            "params": [],
        }
        try:
            biases = np.vstack([np.column_stack(t.biases())[i] for t, i in pairs])
            entry["y"] = _packed(subject.data.device.sign * card.currents(biases))
        except ExtractorError as problem:
            notes.append(f"Its curves are not drawn: {message_of(problem)}")
        clean = np.concatenate([t.data.along(t.curve, t.data.clean)[i] > 0 for t, i in pairs])
        entry["used"] = base64.b64encode(np.packbits(clean & bool(found)).tobytes()).decode()
        return entry | {"notes": [self._string(note) for note in notes]}

    def _fit(self, fit: Fit, figures: Sequence[Sequence[Cell]] = ()) -> dict[str, Any]:
        said = described(fit)
        notes = [said.reason, said.state, *said.notes]
        values = said.values + said.derived if fit.model == DEVICE_VALUES else said.values
        rows = [v[:3] for v in values] + [(a.text, b.text, c.text) for a, b, c in figures]
        word, error = verdict(fit), fit.error_region
        if error is not None and word in ("ok", "misses", "faulty"):
            word = {"ok": "follows to ", "misses": "misses by "}.get(word, "") + percent(error)
        return {
            "model": self._string(fit.model),
            "verdict": self._string(word),
            "failed": fit.status == "failed",
            "errors": errors(fit),
            "notes": [self._string(note) for note in notes if note],
            "params": [[self._string(name), text, self._string(note)] for name, text, note in rows],
        }
