"""One stage's least-squares problem: its residuals, its solution and their sensitivity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Model, Parameter, Stage

_STEP = 1e-7  # of a parameter's spread, for finite differences
_TINY = 1e-300
_USEFUL = 0.02  # a point whose noise floor is more than this fraction of it is weighted down
_TOLERANCE = 1e-10
_ROUGH_TOLERANCE = 1e-3  # of the cost, for a soft loss: such a fit ends on misfit, never on zero
_MOST_EVALUATIONS = 200
_FEW = 6  # parameters: up to here, hardly more than one bound is ever met
_NEAR = 0.01  # of a spread: a bounded search creeps toward a bound and never lands on it


class BadEquationError(Exception):
    """A model's equation gave something that is not a current."""


def to_scale(parameter: Parameter, value: Any) -> Any:
    """A value as the optimiser sees it: on the parameter's scale, in units of its spread."""
    if parameter.scale == "log":
        value = np.log(np.maximum(value, _TINY))
    elif parameter.scale == "reciprocal":
        value = 1 / np.maximum(value, _TINY)
    return value / parameter.spread


def from_scale(parameter: Parameter, x: Any) -> Any:
    x = x * parameter.spread
    if parameter.scale == "log":
        return np.exp(x)
    return 1 / x if parameter.scale == "reciprocal" else x


def limits(parameter: Parameter) -> tuple[float, float]:
    low, high = sorted(float(to_scale(parameter, bound)) for bound in parameter.bounds)
    return low, high


def residual_scale(data: Curves, index: Array) -> Array:
    """What a residual is a fraction of: the current, but no less than the noise allows."""
    knee = data.noise.floor / max(_USEFUL, data.noise.relative)
    return np.hypot(data.typical[index], knee)


class Problem:
    """The residuals of one stage, as a function of any of the model's parameters."""

    def __init__(self, model: Model, data: Curves, stage: Stage) -> None:
        self.model, self.stage = model, stage
        index = np.flatnonzero(stage.points & (data.id > 0))
        self.level_count = 0
        self.level_leverage: Any = 0.0  # the share of each point that its free level absorbs
        if stage.levels is not None and len(index):
            index = index[np.argsort(stage.levels[index], kind="stable")]
            labels = stage.levels[index]
            new = np.concatenate(([True], labels[1:] != labels[:-1]))
            self._starts, self._group = np.flatnonzero(new), new.cumsum() - 1
            self.level_count = len(self._starts)
            self.level_leverage = 1 / np.bincount(self._group)[self._group]
        self.index = index
        self._bias = replace(
            data.bias, vgs=data.vgs[index], vds=data.vds[index], vbs=data.vbs[index]
        )
        self._current = data.id[index]
        self.weights = np.ones(len(index)) if stage.weights is None else stage.weights[index]
        self._gain = self.weights / residual_scale(data, index)
        self._target = self._current * self._gain
        self.noise = data.sigma[index] * self._gain
        self._log_gain = np.abs(data.typical[index]) * self._gain

    def residuals(self, values: Mapping[str, Any]) -> Array:
        """Plain residuals. Parameters given as columns make a row of them each."""
        modelled = self.model.current(self._bias, values)
        if self.stage.residual == "log":
            result = np.log(np.maximum(modelled, _TINY) / self._current) * self._log_gain
            return self._less(self._log_gain, result) if self.level_count else result
        modelled = modelled * self._gain
        return -self._less(modelled, self._target) if self.level_count else modelled - self._target

    def _less(self, shape: Array, values: Array) -> Array:
        """`values`, less the multiple of `shape` that best matches each level's points."""
        along = np.add.reduceat(shape * values, self._starts, axis=-1)
        norm = np.add.reduceat(shape * shape, self._starts, axis=-1) + _TINY
        result: Array = values - shape * (along / norm)[..., self._group]
        return result

    def softened(self, residuals: Array) -> Array:
        """Residuals whose squares sum to the stage's loss."""
        if self.stage.soft is None:
            return residuals
        return residuals * np.sqrt(2 / (1 + np.sqrt(1 + (residuals / self.stage.soft) ** 2)))

    def linearise(
        self, values: Mapping[str, float], varied: Sequence[Parameter]
    ) -> tuple[Array, Array]:
        """Softened residuals and their Jacobian, every perturbation in one broadcast call."""
        x = np.array([to_scale(p, values[p.name]) for p in varied])
        return self._linearise(values, varied, x)

    def _linearise(
        self, values: Mapping[str, float], varied: Sequence[Parameter], x: Array
    ) -> tuple[Array, Array]:
        steps = _STEP * np.maximum(np.abs(x), 1)
        grid = x[:, None] + np.eye(len(x), len(x) + 1, 1) * steps[:, None]
        columns = {p.name: from_scale(p, row[:, None]) for p, row in zip(varied, grid, strict=True)}
        rows = self.softened(self.residuals({**values, **columns}))
        if rows.ndim == 1:
            rows = np.tile(rows, (len(x) + 1, 1))
        return rows[0], ((rows[1:] - rows[0]) / steps[:, None]).T

    def solve(
        self, values: Mapping[str, float], free: Sequence[Parameter]
    ) -> tuple[dict[str, float], list[Parameter]]:
        """The best values within their bounds, and the parameters that ended on one.

        MINPACK is several times quicker than SciPy's bounded methods but knows no bounds. So a
        parameter that crosses one is pinned there, and let go if the cost then pulls it back.
        With many parameters that would take many rounds, so a bounded search goes first.
        """
        low, high = np.array([limits(p) for p in free]).T
        origin = np.clip([to_scale(p, values[p.name]) for p in free], low, high)
        x, pinned = origin.copy(), np.zeros(len(free), bool)
        released = np.zeros(len(free), bool)
        if len(free) > _FEW:
            x = self._minimise(values, free, x, origin, low, high, bounded=True)
            x = np.where(x - low < _NEAR, low, np.where(high - x < _NEAR, high, x))
            pinned = (x == low) | (x == high)

        def current() -> dict[str, float]:
            return {
                **values,
                **{p.name: float(from_scale(p, v)) for p, v in zip(free, x, strict=True)},
            }

        for _ in range(3 * len(free) + 1):
            loose = np.flatnonzero(~pinned)
            if len(loose):
                varied = [free[i] for i in loose]
                box = low[loose], high[loose]
                x[loose] = self._minimise(current(), varied, x[loose], origin[loose], *box)
            crossed = ~pinned & ((x <= low) | (x >= high))
            x = np.clip(x, low, high)
            pinned |= crossed
            if crossed.any():
                continue
            if not pinned.any():
                break
            residuals, jacobian = self._linearise(values, free, x)
            slope = residuals @ jacobian + self._restraint(free) ** 2 * (x - origin)
            inward = pinned & ~released & np.where(x == low, slope < 0, slope > 0)
            if not inward.any():
                break
            pinned &= ~inward
            released |= inward
        return current(), [p for p, stuck in zip(free, pinned, strict=True) if stuck]

    def _restraint(self, varied: Sequence[Parameter]) -> Array:
        return np.array([self.stage.restraint.get(p.name, 0.0) for p in varied])

    def _minimise(
        self,
        values: Mapping[str, float],
        varied: Sequence[Parameter],
        start: Array,
        origin: Array,
        low: Array,
        high: Array,
        bounded: bool = False,
    ) -> Array:
        from scipy.optimize import least_squares  # a third of a second that other commands save

        restraint = self._restraint(varied)
        restrained, pull = restraint.any(), np.diag(restraint)

        # Past a bound the equation is evaluated on it, so it never sees an unphysical value.
        # The optimiser moves an offset from 1, which makes its first step about one spread long.
        def residuals(offset: Array) -> Array:
            x = np.minimum(np.maximum(start + (offset - 1), low), high)
            trial = {p.name: from_scale(p, v) for p, v in zip(varied, x.tolist(), strict=True)}
            result = self.softened(self.residuals({**values, **trial}))
            return np.concatenate((result, restraint * (x - origin))) if restrained else result

        def jacobian(offset: Array) -> Array:
            wanted = start + (offset - 1)
            x = np.minimum(np.maximum(wanted, low), high)
            result = self._linearise(values, varied, x)[1]
            return (np.vstack((result, pull)) if restrained else result) * (x == wanted)

        method: dict[str, Any] = {"method": "lm"}
        if bounded:
            method = {"method": "trf", "bounds": (low - start + 1, high - start + 1)}
        try:
            found = least_squares(
                residuals, np.ones(len(start)), jacobian, x_scale=1.0, xtol=_TOLERANCE,
                ftol=_ROUGH_TOLERANCE if self.stage.soft else _TOLERANCE,
                max_nfev=_MOST_EVALUATIONS, **method,
            )  # fmt: skip
        except ValueError as error:
            if np.isfinite(residuals(np.ones(len(start)))).all():
                raise
            raise BadEquationError("its equation gave NaN or infinity") from error
        result: Array = start + (found.x - 1)
        return result
