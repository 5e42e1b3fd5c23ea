"""Run a model's steps in order, carrying each parameter's uncertainty into the later ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.domain.results import Estimate
from extractor.fitting.curves import Curves
from extractor.fitting.model import Hold, Model, Parameter, Stage, Step, Withhold
from extractor.fitting.solver import BadEquationError, Problem, to_scale

_RESOLUTION = 1 / 20  # of a parameter's spread: an error this small is precise, whatever the value
_OF_GATE_SWING = 0.025  # the same for a threshold, on a device that is driven by many volts
_WIDEST = 0.25  # of the value: past this a 95% interval spans a factor of three
_MOST_BIAS = 0.05  # of the value: how far an unknown parameter may move a reported one
_BEST_MODEL = 1e-3  # no equation follows silicon better, so a smaller effect cannot be seen
_NOISE_POINTS = 10  # residuals that the measured noise is taken to be worth
_EXACT = 3e-3  # misfit beyond the noise that an `exact` stage tolerates


class CannotFitError(Exception):
    """The data cannot give an essential parameter."""


@dataclass
class _State:
    """What is known of one parameter. Sensitivities are on its scale, in units of its spread."""

    noise: Array  # its change for one standard deviation of each point
    unknowns: Array  # its change for a one-spread error in each parameter that was not fitted
    kind: str = "assumed"  # or "fitted", "fixed"
    note: str = ""
    pinned: bool = False


class Staging:
    """The state of one fit."""

    def __init__(
        self, model: Model, data: Curves, parameters: list[Parameter], fix: Mapping[str, float]
    ) -> None:
        self._model, self._data, self._fix = model, data, fix
        self._parameters = {p.name: p for p in parameters}
        self.values = {p.name: min(max(p.start, p.bounds[0]), p.bounds[1]) for p in parameters}
        self.used = np.zeros(len(data.id), bool)
        self._states = {name: self._unfitted(name) for name in self._parameters}
        self._withheld: dict[str, str] = {}
        for name, value in fix.items():
            self._hold(name, value, "held by --fix")

    def _unfitted(self, name: str, unknown: bool = True) -> _State:
        unknowns = np.array([float(unknown and other == name) for other in self._parameters])
        return _State(np.zeros(len(self.used)), unknowns)

    def _hold(self, name: str, value: float, why: str) -> None:
        self.values[name] = value
        state = self._states[name] = self._unfitted(name, unknown=False)
        state.kind, state.note = "fixed", why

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
        problem = Problem(self._model, self._data, stage)
        room = len(problem.index) - problem.level_count
        if not names or room < 1:
            self.used[problem.index] |= not names
            return
        wanted = [self._parameters[name] for name in (*stage.spare, *names)]
        values = self.values | {
            p.name: stage.start[p.name] for p in wanted if p.name in stage.start
        }
        for p in wanted:
            values[p.name] = min(max(values[p.name], p.bounds[0]), p.bounds[1])
        free = wanted if len(wanted) == 1 else _identifiable(problem, values, wanted)[:room]
        if not free:
            return
        held = {p.name: self.values[p.name] for p in wanted if p not in free}
        values, pinned = problem.solve(values | held, free)
        self._record(problem, values, free, pinned)

    def _record(
        self,
        problem: Problem,
        values: dict[str, float],
        free: list[Parameter],
        pinned: list[Parameter],
    ) -> None:
        stage, everything = problem.stage, list(self._parameters.values())
        residuals, jacobian = problem.linearise(values, everything)
        if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            raise BadEquationError("its equation gave NaN or infinity")
        column = {p.name: i for i, p in enumerate(everything)}
        own = jacobian[:, [column[p.name] for p in free]]
        gain = _pseudo_inverse(own)
        leverage = np.einsum("ij,ji->i", own, gain) + problem.level_leverage
        sigma, exact = _residual_noise(residuals, problem.noise, leverage)
        if stage.exact and not exact:
            return
        pinned = _really_pinned(gain, residuals, sigma, free, pinned, values)
        loose = [p for p in free if p not in pinned]
        if pinned:
            gain = _pseudo_inverse(jacobian[:, [column[p.name] for p in loose]])
        held = [p.name for p in everything if p not in free]
        coupling = -gain @ jacobian[:, [column[name] for name in held]]
        noise = np.zeros((len(loose), len(self.used)))
        noise[:, problem.index] = gain * sigma
        unknowns = np.zeros((len(loose), len(everything)))
        if held:
            noise += coupling @ np.array([self._states[name].noise for name in held])
            unknowns += coupling @ np.array([self._states[name].unknowns for name in held])
        for p in free:
            if p.name in stage.spare:
                continue
            self.values[p.name] = values[p.name]
            if p in pinned:
                # At "no effect" it is physics that holds it; any other bound is arbitrary.
                state = self._unfitted(p.name, unknown=not _no_effect(p, values[p.name]))
                state.unknowns *= max(abs(to_scale(p, values[p.name])) * (p.scale != "log"), 1.0)
                state.pinned = True
            else:
                row = loose.index(p)
                state = _State(noise[row], unknowns[row], "fitted", stage.note)
            self._states[p.name] = state
        self.used[problem.index] = True

    def _tolerance(self, p: Parameter, fraction: float) -> float:
        if p.scale == "log":
            return fraction / p.spread
        size = fraction * abs(float(to_scale(p, self.values[p.name])))
        if p.mirrored and p.unit == "V":
            size = max(size, _OF_GATE_SWING * float(np.ptp(self._data.vgs)) / p.spread)
        return size if p.scale == "reciprocal" else max(size, _RESOLUTION)

    def _doubt(self, name: str) -> str:
        """Why a parameter cannot be reported, or nothing if it can."""
        p, state = self._parameters[name], self._states[name]
        if name in self._withheld:
            return self._withheld[name]
        if state.pinned and _no_effect(p, self.values[name]):
            return "pinned at a bound: these curves show no such effect, or its opposite"
        if state.pinned:
            return "pinned at a bound: the data ask for a value beyond it"
        if state.kind != "fitted":
            return "" if state.kind == "fixed" else f"needs {p.needs}"
        if not math.sqrt(state.noise @ state.noise) <= self._tolerance(p, _WIDEST):
            return f"the data fix it too loosely; needs {p.needs}"
        unknown = [
            (abs(shift), other)
            for other, shift in zip(self._parameters, state.unknowns.tolist(), strict=True)
            if self._states[other].kind == "assumed"
        ]
        if math.hypot(*(shift for shift, _ in unknown)) > self._tolerance(p, _MOST_BIAS):
            other = max(unknown)[1]
            if self._states[other].pinned:
                return f"depends on {other}, which is pinned at a bound"
            return f"cannot be told apart from {other}, which needs {self._parameters[other].needs}"
        return ""

    def stderr(self, name: str) -> float:
        p, state = self._parameters[name], self._states[name]
        if state.kind != "fitted" or self._doubt(name):
            return math.inf
        value = self.values[name]
        slope = {"linear": 1.0, "log": value, "reciprocal": value * value}[p.scale]
        return math.sqrt(state.noise @ state.noise) * p.spread * slope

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
                result[name] = Estimate(value, self.stderr(name), p.unit, "fitted", state.note)
        return result


def _no_effect(p: Parameter, value: float) -> bool:
    return p.scale != "log" and abs(to_scale(p, value)) < 1e-6


def _identifiable(
    problem: Problem, values: Mapping[str, float], wanted: list[Parameter]
) -> list[Parameter]:
    """Those whose effect is visible in the noise, once the earlier ones have done their best."""
    jacobian = problem.linearise(values, wanted)[1]
    if not np.isfinite(jacobian).all():
        raise BadEquationError("its equation gave NaN or infinity")
    visible = max(math.sqrt(np.mean(problem.noise**2)), _BEST_MODEL)
    basis, kept = np.empty((0, len(jacobian))), []
    for p, column in zip(wanted, jacobian.T, strict=True):
        own = column - (basis @ column) @ basis
        size = math.sqrt(own @ own)
        if size > visible:
            basis = np.vstack((basis, own / size))
            kept.append(p)
    return kept


def _pseudo_inverse(jacobian: Array) -> Array:
    """With a trace of damping, so that a flat direction gives a huge error and not none."""
    normal = jacobian.T @ jacobian
    normal += np.diag(1e-13 * normal.diagonal() + 1e-30)
    gain: Array = np.linalg.solve(normal, jacobian.T)
    gain[~jacobian.any(axis=0)] = 1e12
    return gain


def _residual_noise(residuals: Array, noise: Array, leverage: Array) -> tuple[Array, bool]:
    """Each residual's standard deviation, and whether the equation follows the points within noise.

    Scatter beyond the measured noise widens it, most at the points that show it. Less scatter may
    be luck, so it narrows it only as far as there are points to tell.
    """
    left = np.maximum(1 - leverage, 0.0)
    room, expected = float(left.sum()), left * noise**2
    if room < 0.5:
        return noise, False
    total, squares = float(expected.sum()), residuals**2
    excess = (float(squares.sum()) - total) / room
    if excess < 0:
        points = total**2 / float(expected @ expected)
        sigma = noise * math.sqrt(1 + excess * room / total * points / (points + _NOISE_POINTS))
    else:
        sigma = np.sqrt(noise**2 + excess * (1 + squares / (squares.mean() or 1.0)) / 2)
    return sigma, room > 1.5 and excess <= _EXACT**2 + total / room


def _really_pinned(
    gain: Array,
    residuals: Array,
    sigma: Array,
    free: list[Parameter],
    pinned: list[Parameter],
    values: Mapping[str, float],
) -> list[Parameter]:
    """Leave out a parameter that sits at zero because, within the noise, it is zero."""
    if not pinned:
        return pinned
    wish, error = np.abs(gain @ residuals), np.linalg.norm(gain * sigma, axis=1)
    return [
        p
        for p, step, noise in zip(free, wish, error, strict=True)
        if p in pinned and not (_no_effect(p, values[p.name]) and step <= 3 * noise + 1e-5)
    ]
