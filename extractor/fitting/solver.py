"""One stage's least-squares problem: its residuals, its solution and their sensitivity."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Bias, Model, Parameter, Stage

_STEP = 1e-7  # of a parameter's spread, for finite differences
_TINY = 1e-300
_TOLERANCE = 1e-7  # of the cost and of a step: about a thousandth of a standard error
_ROUGH_TOLERANCE = 1e-3  # of the cost, for a soft loss: such a fit ends on misfit, never on zero
_MOST_EVALUATIONS = 200
_FEW = 6  # parameters: up to here, hardly more than one bound is ever met
_NEAR = 0.01  # of a spread: a bounded search creeps toward a bound and never lands on it


class BadEquationError(Exception):
    """A model's equation gave something that is not a current."""

    def __init__(self) -> None:
        super().__init__("its equation gave NaN or infinity")


def to_scale(parameter: Parameter, value: float) -> float:
    """A value as the optimiser sees it: on the parameter's scale, in units of its spread."""
    if parameter.scale == "log":
        value = math.log(max(value, _TINY))
    elif parameter.scale == "reciprocal":
        value = 1 / max(value, _TINY)
    return value / parameter.spread


def from_scale(parameter: Parameter, x: Any) -> Any:
    if parameter.spread != 1:
        x = x * parameter.spread
    if parameter.scale == "log":
        return np.exp(x)
    return 1 / x if parameter.scale == "reciprocal" else x


@lru_cache(maxsize=256)
def _limits(parameters: tuple[Parameter, ...]) -> Array:
    return np.array([sorted(to_scale(p, bound) for bound in p.bounds) for p in parameters]).T


@cache
def _nudges(count: int) -> Array:
    """For each parameter, a column with no step, and then a step in each parameter in turn."""
    return _STEP * np.eye(count, count + 1, 1)[:, :, None]


class Problem:
    """The residuals of one stage, as a function of any of the model's parameters."""

    def __init__(self, model: Model, data: Curves, stage: Stage) -> None:
        self.model, self.stage = model, stage
        index = np.flatnonzero(stage.points & (data.id > 0))
        self.level_count = 0
        self.level_leverage: Any = 0.0  # the share of each point that its free level absorbs
        if stage.levels is not None and len(index):
            index = index[stage.levels[index].argsort(kind="stable")]
            labels = stage.levels[index]
            new = np.concatenate(([True], labels[1:] != labels[:-1]))
            self._starts, self._group = np.flatnonzero(new), new.cumsum() - 1
            self.level_count = len(self._starts)
            self.level_leverage = 1 / np.bincount(self._group)[self._group]
        self.index, b = index, data.bias
        self._bias = Bias(b.vgs[index], b.vds[index], b.vbs[index], b.ut, b.squares, b.length)
        self._current = data.id[index]
        self._gain = (1.0 if stage.weights is None else stage.weights[index]) / data.scale[index]
        self._target = self._current * self._gain
        self.noise = data.sigma[index] * self._gain
        if stage.residual == "log":
            self._gain = np.abs(data.typical[index]) * self._gain
        self._last: tuple[Any, Array, Array] | None = None

    def residuals(self, values: Mapping[str, Any]) -> Array:
        """Their squares sum to the stage's loss. Parameters given as columns make a row each."""
        modelled = self.model.current(self._bias, values)
        if self.stage.residual == "log":
            plain = np.log(np.maximum(modelled, _TINY) / self._current) * self._gain
            if self.level_count:
                plain = plain - self._matched(self._gain, plain)
        else:
            modelled = modelled * self._gain
            if self.level_count:
                modelled = self._matched(modelled, self._target)
            plain = modelled - self._target
        if self.stage.soft is not None:
            plain *= np.sqrt(2 / (1 + np.sqrt(1 + (plain / self.stage.soft) ** 2)))
        result: Array = plain
        return result

    def _matched(self, shape: Array, values: Array) -> Array:
        """The multiple of `shape` that is nearest to `values`, level by level."""
        along = np.add.reduceat(shape * values, self._starts, -1)
        norm = np.add.reduceat(shape * shape, self._starts, -1) + _TINY
        result: Array = shape * (along / norm).take(self._group, -1)
        return result

    def linearise(
        self, values: Mapping[str, float], varied: Sequence[Parameter]
    ) -> tuple[Array, Array]:
        """Residuals and their Jacobian."""
        x = np.array([to_scale(p, values[p.name]) for p in varied])
        residuals, slopes = self._linearise(values, varied, x)
        if not math.isfinite(slopes.sum()):
            raise BadEquationError
        return residuals, slopes.T

    def _linearise(
        self, values: Mapping[str, float], varied: Sequence[Parameter], x: Array
    ) -> tuple[Array, Array]:
        """Every perturbation in one broadcast call, which costs little more than one of them."""
        key = (x.tobytes(), [p.name for p in varied])
        if self._last is None or self._last[0] != key:
            trial: dict[str, Any] = dict(values)
            for p, column in zip(varied, x[:, None, None] + _nudges(len(x)), strict=True):
                trial[p.name] = from_scale(p, column)
            rows = self.residuals(trial)
            if rows.ndim == 1:
                rows = np.tile(rows, (len(x) + 1, 1))
            self._last = key, rows[0], (rows[1:] - rows[0]) / _STEP
        return self._last[1:]

    def solve(
        self, values: Mapping[str, float], free: Sequence[Parameter]
    ) -> tuple[dict[str, float], list[Parameter]]:
        """The best values within their bounds, and the parameters that ended on one.

        MINPACK is several times quicker than SciPy's bounded methods but knows no bounds. So a
        parameter that crosses one is pinned there, and let go if the cost then pulls it back.
        With many parameters that would take many rounds, so a bounded search goes first.
        """
        low, high = _limits(tuple(free))
        origin = np.array([to_scale(p, values[p.name]) for p in free]).clip(low, high)
        restraint = np.array([self.stage.restraint.get(p.name, 0.0) for p in free])
        x, pinned = origin.copy(), np.zeros(len(free), bool)
        released = pinned.copy()
        if len(free) > _FEW:
            x = self._bounded(values, free, origin, restraint)
            x = np.where(x - low < _NEAR, low, np.where(high - x < _NEAR, high, x))
            pinned = (x == low) | (x == high)
        for _ in range(3 * len(free) + 1):
            if not pinned.all():
                loose = ~pinned
                varied = [p for p, moves in zip(free, loose, strict=True) if moves]
                box = (array[loose] for array in (x, origin, restraint, low, high))
                x[loose] = self._minpack(_named(values, free, x), varied, *box)
            crossed = (x <= low) | (x >= high)
            if not crossed.any():
                break
            x = x.clip(low, high)
            if (crossed & ~pinned).any():
                pinned = crossed
                continue
            residuals, slopes = self._linearise(values, free, x)
            slope = slopes @ residuals + restraint**2 * (x - origin)
            inward = pinned & ~released & np.where(x == low, slope < 0, slope > 0)
            if not inward.any():
                break
            pinned, released = pinned & ~inward, released | inward
        return _named(values, free, x), [p for p, stuck in zip(free, pinned, strict=True) if stuck]

    def _restrained(
        self,
        values: Mapping[str, float],
        varied: Sequence[Parameter],
        x: Array,
        origin: Array,
        restraint: Array,
    ) -> tuple[Array, Array]:
        residuals, slopes = self._linearise(values, varied, x)
        if not self.stage.restraint:
            return residuals, slopes
        pull = restraint * (x - origin)
        return np.concatenate((residuals, pull)), np.hstack((slopes, np.diag(restraint)))

    def _bounded(
        self,
        values: Mapping[str, float],
        free: Sequence[Parameter],
        origin: Array,
        restraint: Array,
    ) -> Array:
        from scipy.optimize import least_squares  # a third of a second that other commands save

        def residuals(x: Array) -> Array:
            plain = self.residuals(_named(values, free, x))
            return (
                np.concatenate((plain, restraint * (x - origin))) if self.stage.restraint else plain
            )

        # Each search moves an offset from 1, which makes its first step about one spread long.
        found = least_squares(
            lambda offset: residuals(origin + (offset - 1)),
            np.ones(len(free)),
            lambda offset: (
                self._restrained(values, free, origin + (offset - 1), origin, restraint)[1].T
            ),
            bounds=tuple(_limits(tuple(free)) - origin + 1),
            ftol=_ROUGH_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )
        result: Array = origin + (found.x - 1)
        return result

    def _minpack(
        self,
        values: Mapping[str, float],
        varied: Sequence[Parameter],
        start: Array,
        origin: Array,
        restraint: Array,
        low: Array,
        high: Array,
    ) -> Array:
        """The routine behind `least_squares(method="lm")`, without that wrapper's overhead."""
        from scipy.optimize import leastsq

        seen: dict[bytes, tuple[Array, Array]] = {}

        def evaluate(offset: Array) -> tuple[Array, Array]:
            key = offset.tobytes()
            if key not in seen:
                # Past a bound the equation is evaluated on it, so it sees no unphysical value.
                wanted = start + (offset - 1)
                x = np.minimum(np.maximum(wanted, low), high)
                residuals, slopes = self._restrained(values, varied, x, origin, restraint)
                seen.clear()
                seen[key] = residuals, slopes * (x == wanted)[:, None]
            return seen[key]

        ones = np.ones(len(start))
        if not math.isfinite(evaluate(ones)[0].sum()):
            raise BadEquationError
        tolerance = _ROUGH_TOLERANCE if self.stage.soft else _TOLERANCE
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it ended early; the errors will show if that matters
            found = leastsq(
                lambda offset: evaluate(offset)[0].copy(),  # MINPACK writes over what it is given
                ones,
                Dfun=lambda offset: evaluate(offset)[1].copy(),
                col_deriv=True,
                ftol=tolerance,
                xtol=_TOLERANCE,
                gtol=tolerance**0.5,
                diag=ones.copy(),
                maxfev=_MOST_EVALUATIONS,
            )
        result: Array = start + (found[0] - 1)
        return result


def _named(values: Mapping[str, float], free: Sequence[Parameter], x: Array) -> dict[str, float]:
    return {
        **values,
        **{p.name: float(from_scale(p, v)) for p, v in zip(free, x.tolist(), strict=True)},
    }
