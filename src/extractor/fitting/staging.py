"""Run a model's steps in order, carrying each parameter's uncertainty into the later ones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.domain.remedies import advice
from extractor.domain.results import Estimate
from extractor.fitting.curves import Curves
from extractor.fitting.model import Hold, Model, Parameter, Stage, Step, Withhold
from extractor.fitting.problem import per_spread, to_scale
from extractor.fitting.solution import Solution, no_effect, solve_stage
from extractor.quantities.extracted import Extracted

_RESOLUTION = 1 / 20  # of a parameter's spread: an error this small is precise, whatever the value
_VT_RESOLUTION = 0.025  # of the gate's swing: the same for a Vt that is driven by many volts
_MAX_RELATIVE_ERROR = 0.25  # of the value: past this a 95% interval spans a factor of three
_MAX_RELATIVE_BIAS = 0.05  # of the value: how far an unknown parameter may move a reported one


class CannotFitError(Exception):
    """The data cannot give an essential parameter."""


@dataclass
class _State:
    """What is known of one parameter. Sensitivities are on its scale, in units of its spread."""

    kind: str  # "assumed", "fitted" or "fixed"
    # Its change for a one-spread error in each parameter that was not fitted.
    unknowns: dict[str, float]
    note: str = ""
    noise: Array | None = None  # its change for one standard deviation of each source
    error: float = 0.0  # the length of `noise`
    pinned: bool = False
    checked: bool = True  # whether any point was spare
    adopted: Extracted | None = None


class Staging:
    """The state of one fit."""

    def __init__(
        self, model: Model, data: Curves, parameters: Sequence[Parameter], fix: Mapping[str, float]
    ) -> None:
        self._model, self._data, self._fix = model, data, fix
        self._parameters = {p.name: p for p in parameters}
        self.values = {p.name: min(max(p.start, p.bounds[0]), p.bounds[1]) for p in parameters}
        self.used = np.zeros(len(data.id), bool)
        self._states = {name: _State("assumed", {name: 1.0}) for name in self._parameters}
        self._withheld: dict[str, str] = {}
        self._tried: set[str] = set()  # by a stage that had points
        for name, value in fix.items():
            self._hold(name, value, advice("held by {option:fix}"))

    def _hold(self, name: str, value: float, why: str) -> None:
        self.values[name], self._states[name] = value, _State("fixed", {}, why)

    def take(self, step: Step) -> None:
        if isinstance(step, Stage):
            self._run(step)
        elif step.name in self._fix:
            return
        elif isinstance(step, Hold):
            self._hold(step.name, step.value, step.why)
        elif isinstance(step, Withhold):
            self._withhold(step.name, step.why)
        elif step.quantity.value is None:
            self._withhold(step.name, step.quantity.note)
        else:
            self._adopt(self._parameters[step.name], step.quantity.value, step.quantity)

    def _withhold(self, name: str, why: str) -> None:
        if self._parameters[name].essential and self._states[name].kind == "assumed":
            raise CannotFitError(why)
        self._withheld[name] = why

    def _no_noise(self) -> Array:
        """The sources of error are each point, and then each adopted parameter's assumptions."""
        return np.zeros(len(self.used) + len(self._parameters))

    def _adopt(self, p: Parameter, value: float, found: Extracted) -> None:
        self.values[p.name] = min(max(value, p.bounds[0]), p.bounds[1])
        self.used |= found.points
        if self.values[p.name] != value:
            self._pin(p)
            return
        noise = self._no_noise()
        noise[: len(self.used)] = found.noise
        noise[len(self.used) + list(self._parameters).index(p.name)] = found.doubt
        noise /= per_spread(p, self.values[p.name])
        error = math.sqrt(noise.dot(noise))
        self._states[p.name] = _State(
            "fitted", {}, found.note, noise, error, checked=found.checked, adopted=found
        )

    def _pin(self, p: Parameter) -> None:
        # At "no effect" it is physics that holds it; any other bound is arbitrary.
        value = self.values[p.name]
        size = 1.0 if p.scale == "log" else max(abs(to_scale(p, value)), 1.0)
        unknowns = {} if no_effect(p, value) else {p.name: size}
        self._states[p.name] = _State("assumed", unknowns, pinned=True)

    def _run(self, stage: Stage) -> None:
        names = [name for name in stage.free if name not in self._fix]
        if not names:
            self.used |= stage.points & self._data.conducting
            return
        model, free = stage.model or self._model, (*stage.spare, *names)
        values = {p.name: self.values[p.name] for p in model.parameters}
        uncertain = [
            self._parameters[name]
            for name in values
            if name in free or self._states[name].kind != "fixed"
        ]
        solution = solve_stage(model, self._data, stage, uncertain, values, free)
        self._tried.update(names if stage.points.any() else ())
        if solution is None:
            return
        for name, value in solution.values.items():
            if name in stage.spare:
                continue
            p, self.values[name] = self._parameters[name], value
            if name in solution.loose:
                self._states[name] = self._fitted(solution, solution.loose.index(name), stage.note)
            else:
                self._pin(p)
        self.used[solution.index] = True

    def _fitted(self, solution: Solution, row: int, note: str) -> _State:
        noise, unknowns = self._no_noise(), dict[str, float]()
        noise[solution.index] = solution.noise[row]
        unchecked = 0.0  # the error that comes from values with no spare point
        for name, coupling in solution.coupling[row].items():
            held = self._states[name]
            for other, shift in held.unknowns.items():
                unknowns[other] = unknowns.get(other, 0.0) + coupling * shift
            if held.noise is not None:
                noise += coupling * held.noise
                unchecked += abs(coupling) * held.error * (not held.checked)
        error = math.sqrt(noise.dot(noise))
        checked = solution.checked and unchecked <= error / 2
        return _State("fitted", unknowns, note, noise, error, checked=checked)

    def _tolerance(self, p: Parameter, fraction: float) -> float:
        if p.scale == "log":
            return fraction / p.spread
        size = fraction * abs(float(to_scale(p, self.values[p.name])))
        if p.mirrored and p.unit == "V":
            size = max(size, _VT_RESOLUTION * self._data.gate_swing / p.spread)
        return size if p.scale == "reciprocal" else max(size, _RESOLUTION)

    def _doubt(self, name: str) -> str:
        """Why a parameter cannot be reported, or nothing if it can."""
        p, state = self._parameters[name], self._states[name]
        if name in self._withheld:
            return self._withheld[name]
        if state.pinned and no_effect(p, self.values[name]):
            return "pinned at a bound: these curves show no such effect, or its opposite"
        if state.pinned:
            return "pinned at a bound: the data ask for a value beyond it"
        if state.kind != "fitted":
            return "" if state.kind == "fixed" else self._why_unknown(p)
        if state.adopted:  # its function has judged it
            return ""
        assert state.noise is not None
        # What an adopted value assumes is stated in the error, but does not withhold this one.
        scatter = np.linalg.norm(state.noise[: len(self.used)])
        if state.checked and not scatter <= self._tolerance(p, _MAX_RELATIVE_ERROR):
            return "the data fix it too loosely"
        for other in self._rests_on(p):
            if self._states[other].pinned:
                return advice(
                    "depends on {}, which is pinned at a bound; hold it with {option:fix}", other
                )
            if not self._parameters[other].assumable:
                return advice(
                    "cannot be told apart from {}; if you know that, hold it with {option:fix}",
                    other,
                )
        return ""

    def _why_unknown(self, p: Parameter) -> str:
        if p.name in self._tried:  # the model found its sweep, so that is not what is missing
            return advice(
                "is not told apart from the other parameters by these points; hold one with "
                "{option:fix}"
            )
        return f"needs {p.needs}"

    def _rests_on(self, p: Parameter) -> list[str]:
        """The undetermined parameters that could move this one too far, worst first."""
        unknown = {
            other: abs(shift)
            for other, shift in self._states[p.name].unknowns.items()
            if self._states[other].kind == "assumed"
        }
        most = self._tolerance(p, _MAX_RELATIVE_BIAS)
        if math.hypot(*unknown.values()) <= most:
            return []
        worst = sorted(unknown, key=lambda other: -unknown[other])
        return [other for other in worst if unknown[other] > most / len(unknown)]

    def known(self, name: str) -> bool:
        return self._states[name].kind != "assumed" or self._states[name].pinned

    def stderr(self, name: str) -> float:
        p, state = self._parameters[name], self._states[name]
        unknown = state.kind != "fitted" or self._doubt(name)
        return math.inf if unknown else abs(state.error * per_spread(p, self.values[p.name]))

    def _estimate(self, p: Parameter, value: float) -> Estimate:
        state = self._states[p.name]
        absent = [
            f"{other} = {'∞' if self._parameters[other].scale == 'reciprocal' else 0}"
            for other in self._rests_on(p)
        ]
        remarks = (
            state.note,
            f"assumes {' and '.join(absent)}" if absent else "",
            "no spare point, so no standard error" if not state.checked else "",
        )
        error = abs(state.error * per_spread(p, self.values[p.name])) if state.checked else None
        found = state.adopted or Extracted(None, "")
        note = "; ".join(filter(None, remarks))
        return Estimate(value, error, p.unit, "fitted", note, None, found.place, found.bias)

    @property
    def adopted_misfit(self) -> float:
        """The RMS error of the adopted values' own fits."""
        found = [state.adopted for state in self._states.values() if state.adopted]
        counts = [quantity.points.sum() for quantity in found]
        return math.sqrt(np.average([quantity.misfit**2 for quantity in found], weights=counts))

    def estimates(self, sign: int) -> dict[str, Estimate]:
        """Every parameter as it is reported, in the device's own signs."""
        result = {}
        for name, p in self._parameters.items():
            state, doubt = self._states[name], self._doubt(name)
            if p.essential and state.kind == "assumed" and not state.pinned:
                raise CannotFitError(f"{name} {self._why_unknown(p)}")
            value = float(self.values[name]) * (sign if p.mirrored else 1) + 0.0
            if state.kind == "fixed":
                result[name] = Estimate(value, None, p.unit, "fixed", state.note)
            elif doubt:
                result[name] = Estimate(None, None, p.unit, "undetermined", doubt, value)
            else:
                result[name] = self._estimate(p, value)
        return result
