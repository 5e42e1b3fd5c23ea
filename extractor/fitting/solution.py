"""Solve one stage: which parameters it can tell, their values, and what moves them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Model, Parameter, Stage
from extractor.fitting.solver import Problem, to_scale

_BEST_MODEL = 1e-3  # no equation follows silicon better, so a smaller effect cannot be seen
_NOISE_POINTS = 10  # residuals that the measured noise is taken to be worth
_EXACT = 3e-3  # misfit beyond the noise that an `exact` stage tolerates


@dataclass(frozen=True, eq=False)
class Solution:
    """Sensitivities have a row for each of `loose`: the parameters that did not end on a bound."""

    values: dict[str, float]
    loose: list[str]
    index: Array  # the points used
    noise: Array  # to one standard deviation of each point
    coupling: dict[str, Array]  # to one spread of each parameter that was held


def solve_stage(
    model: Model,
    data: Curves,
    stage: Stage,
    parameters: tuple[Parameter, ...],
    values: dict[str, float],
    names: tuple[str, ...],
) -> Solution | None:
    """None if it determines nothing. A stage that names its model is solved once for all."""
    if stage.model is None:
        return _solve(model, data, stage, parameters, values, names)
    arrays = (a if a is None else a.tobytes() for a in (stage.points, stage.levels, stage.weights))
    settings = (
        stage.start,
        stage.restraint,
        stage.residual,
        stage.exact,
        stage.soft,
        model.choices,
    )
    key = (model.name, parameters, names, repr((values, settings)), *arrays)
    if key not in data.solved:
        data.solved[key] = _solve(model, data, stage, parameters, values, names)
    shared: Solution | None = data.solved[key]
    return shared


def _solve(
    model: Model,
    data: Curves,
    stage: Stage,
    parameters: tuple[Parameter, ...],
    before: dict[str, float],
    names: tuple[str, ...],
) -> Solution | None:
    problem, column = Problem(model, data, stage), {p.name: i for i, p in enumerate(parameters)}
    room = len(problem.index) - problem.level_count
    if room < 1:
        return None
    free = [parameters[column[name]] for name in names]
    start = {
        p.name: min(max(float(stage.start.get(p.name, before[p.name])), p.bounds[0]), p.bounds[1])
        for p in free
    }
    if len(free) > 1:
        free = _identifiable(problem, before | start, free)[:room]
        if not free:
            return None
        if len(free) < len(names):
            problem = Problem(model, data, stage)  # what it remembers was at other held values
    values, pinned = problem.solve(before | {p.name: start[p.name] for p in free}, free)

    residuals, jacobian = problem.linearise(values, parameters)
    own = jacobian[:, [column[p.name] for p in free]]
    gain = _pseudo_inverse(own)
    leverage = (own.T * gain).sum(axis=0) + problem.level_leverage
    sigma, exact = _residual_noise(residuals, problem.noise, leverage)
    if stage.exact and not exact:
        return None
    stuck = {p.name for p in _really_pinned(gain, residuals, sigma, free, pinned, values)}
    loose = [p.name for p in free if p.name not in stuck]
    if stuck:
        gain = _pseudo_inverse(jacobian[:, [column[name] for name in loose]])
    found, moved = {p.name: values[p.name] for p in free}, -gain @ jacobian
    coupling = {name: moved[:, i : i + 1] for name, i in column.items() if name not in found}
    return Solution(found, loose, problem.index, gain * sigma, coupling)


def no_effect(p: Parameter, value: float) -> bool:
    return p.scale != "log" and abs(to_scale(p, value)) < 1e-6


def _identifiable(
    problem: Problem, values: Mapping[str, float], wanted: list[Parameter]
) -> list[Parameter]:
    """Those whose effect is visible in the noise, once the earlier ones have done their best."""
    jacobian = problem.linearise(values, wanted)[1]
    visible = max(math.sqrt(problem.noise @ problem.noise / len(jacobian)), _BEST_MODEL)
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
    if normal.shape == (1, 1) and normal[0, 0] > 0:
        return jacobian.T / normal[0, 0]  # type: ignore[no-any-return]
    normal += np.diag(1e-13 * normal.diagonal() + 1e-30)
    gain: Array = np.linalg.inv(normal) @ jacobian.T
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
        sigma = np.sqrt(
            noise**2 + excess * (1 + squares / (squares.sum() / len(squares) or 1.0)) / 2
        )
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
        if p in pinned and not (no_effect(p, values[p.name]) and step <= 3 * noise + 1e-5)
    ]
