"""Run a model's steps in order, carrying each parameter's uncertainty into the later ones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.domain.results import Estimate
from extractor.fitting.curves import Curves
from extractor.fitting.model import Hold, Model, Parameter, Stage, Step, Withhold
from extractor.fitting.problem import to_scale
from extractor.fitting.solution import Solution, no_effect, solve_stage

_RESOLUTION = 1 / 20  # of a parameter's spread: an error this small is precise, whatever the value
_OF_GATE_SWING = 0.025  # the same for a threshold, on a device that is driven by many volts
_WIDEST = 0.25  # of the value: past this a 95% interval spans a factor of three
_MOST_BIAS = 0.05  # of the value: how far an unknown parameter may move a reported one


class CannotFitError(Exception):
    """The data cannot give an essential parameter."""


@dataclass
class _State:
    """What is known of one parameter. Sensitivities are on its scale, in units of its spread."""

    kind: str  # "assumed", "fitted" or "fixed"
    # Its change for a one-spread error in each parameter that was not fitted.
    unknowns: dict[str, float]
    note: str = ""
    noise: Array | None = None  # its change for one standard deviation of each point
    error: float = 0.0  # the length of `noise`
    pinned: bool = False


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
        for name, value in fix.items():
            self._hold(name, value, "held by --fix")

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
            if self._parameters[step.name].essential and self._states[step.name].kind == "assumed":
                raise CannotFitError(step.why)
            self._withheld[step.name] = step.why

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
        if solution is None:
            return
        for name, value in solution.values.items():
            if name in stage.spare:
                continue
            p, self.values[name] = self._parameters[name], value
            if name in solution.loose:
                self._states[name] = self._fitted(solution, solution.loose.index(name), stage.note)
            else:
                # At "no effect" it is physics that holds it; any other bound is arbitrary.
                size = max(abs(to_scale(p, value)) * (p.scale != "log"), 1.0)
                unknowns = {} if no_effect(p, value) else {name: size}
                self._states[name] = _State("assumed", unknowns, pinned=True)
        self.used[solution.index] = True

    def _fitted(self, solution: Solution, row: int, note: str) -> _State:
        noise, unknowns = np.zeros(len(self.used)), dict[str, float]()
        noise[solution.index] = solution.noise[row]
        for name, coupling in solution.coupling[row].items():
            held = self._states[name]
            for other, shift in held.unknowns.items():
                unknowns[other] = unknowns.get(other, 0.0) + coupling * shift
            if held.noise is not None:
                noise += coupling * held.noise
        return _State("fitted", unknowns, note, noise, math.sqrt(noise.dot(noise)))

    def _tolerance(self, p: Parameter, fraction: float) -> float:
        if p.scale == "log":
            return fraction / p.spread
        size = fraction * abs(float(to_scale(p, self.values[p.name])))
        if p.mirrored and p.unit == "V":
            size = max(size, _OF_GATE_SWING * self._data.gate_swing / p.spread)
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
            return "" if state.kind == "fixed" else f"needs {p.needs}"
        if not state.error <= self._tolerance(p, _WIDEST):
            return f"the data fix it too loosely; it shows best in {p.needs}"
        unknown = [
            (abs(shift), other)
            for other, shift in state.unknowns.items()
            if self._states[other].kind == "assumed"
        ]
        if unknown and math.hypot(*[s for s, _ in unknown]) > self._tolerance(p, _MOST_BIAS):
            other = max(unknown)[1]
            if self._states[other].pinned:
                return f"depends on {other}, which is pinned at a bound"
            return f"cannot be told apart from {other}, which needs {self._parameters[other].needs}"
        return ""

    def known(self, name: str) -> bool:
        return self._states[name].kind != "assumed" or self._states[name].pinned

    def stderr(self, name: str) -> float:
        p, state = self._parameters[name], self._states[name]
        return math.inf if state.kind != "fitted" or self._doubt(name) else self._error(p, state)

    def _error(self, p: Parameter, state: _State) -> float:
        value = self.values[p.name]
        slope = {"linear": 1.0, "log": value, "reciprocal": value * value}[p.scale]
        return state.error * p.spread * slope

    def estimates(self, sign: int) -> dict[str, Estimate]:
        """Every parameter as it is reported, in the device's own signs."""
        result = {}
        for name, p in self._parameters.items():
            state, doubt = self._states[name], self._doubt(name)
            if p.essential and state.kind == "assumed" and not state.pinned:
                raise CannotFitError(f"{name} needs {p.needs}")
            value = float(self.values[name]) * (sign if p.mirrored else 1) + 0.0
            if state.kind == "fixed":
                result[name] = Estimate(value, None, p.unit, "fixed", state.note)
            elif doubt:
                result[name] = Estimate(None, None, p.unit, "undetermined", doubt, value)
            else:
                result[name] = Estimate(value, self._error(p, state), p.unit, "fitted", state.note)
        return result
