"""One stage's residuals, and their slopes, as a function of the model's parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from extractor.domain.arrays import changes, where
from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Bias, Model, Parameter, Stage

_STEP = 1e-7  # of a parameter's spread, for finite differences
_TINY = 1e-300
_LARGEST_EXPONENT = 690.0  # of a double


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


def from_scale(parameter: Parameter, x: float) -> float:
    x *= parameter.spread
    if parameter.scale == "linear":
        return x
    return math.exp(min(x, _LARGEST_EXPONENT)) if parameter.scale == "log" else 1 / max(x, _TINY)


class Linear(NamedTuple):
    residuals: Array
    slopes: Array  # a row for each varied parameter


class Problem:
    """A point `x` lists the `varied` parameters on their scales. The others keep their `values`."""

    def __init__(
        self,
        model: Model,
        data: Curves,
        stage: Stage,
        values: Mapping[str, float],
        varied: Sequence[Parameter],
    ) -> None:
        self.model, self.stage, self.varied = model, stage, varied
        self._values, self._names = values, [p.name for p in varied]
        index = where(stage.points & data.conducting)
        self.level_count = 0
        self.level_leverage: Any = 0.0  # the share of each point that its free level absorbs
        if stage.levels is not None and len(index):
            labels = stage.levels[index]
            order = labels.argsort(kind="stable")
            index, self._starts = index[order], where(changes(labels[order]))
            self.level_count = len(self._starts)
            edges = [*self._starts.tolist(), len(index)]
            self._sizes = np.array([b - a for a, b in zip(edges, edges[1:], strict=False)])
            self.level_leverage = (1 / self._sizes).repeat(self._sizes)
        self.index, b = index, data.bias
        self._bias = Bias(b.vgs[index], b.vds[index], b.vbs[index], b.ut, b.squares, b.length)
        self._gain = data.weight[index]
        if stage.weights is not None:
            self._gain *= stage.weights[index]
        self.noise = data.sigma[index] * self._gain
        self._target = data.id[index]
        if stage.residual == "log":
            self._gain *= np.abs(data.typical[index])
        else:
            self._target *= self._gain
        # For each parameter, a column with no step, and then a step in each parameter in turn.
        self._trials = np.empty((len(varied), len(varied) + 1, 1))
        self._at: list[float] = [math.nan] * len(varied)
        self._linear: Linear | None = None

    def residuals(self, x: Sequence[float]) -> Array:
        """Their squares sum to the stage's loss."""
        return self._residuals([from_scale(p, v) for p, v in zip(self.varied, x, strict=True)])

    def linearise(self, x: list[float]) -> Linear:
        """Every perturbation in one broadcast call, which costs little more than one of them."""
        if self._linear is None or x != self._at:
            for i, p in enumerate(self.varied):
                if x[i] != self._at[i]:
                    self._trials[i] = from_scale(p, x[i])
                    self._trials[i, i + 1, 0] = from_scale(p, x[i] + _STEP)
            rows = self._residuals(self._trials.copy())
            if rows.ndim == 1:
                rows = np.tile(rows, (len(x) + 1, 1))
            slopes = rows[1:] - rows[0]
            slopes *= 1 / _STEP
            self._at, self._linear = x.copy(), Linear(rows[0], slopes)
        return self._linear

    def _residuals(self, varied: Any) -> Array:
        values = dict(self._values)
        for i, name in enumerate(self._names):
            values[name] = varied[i]
        modelled = self.model.current(self._bias, values)
        plain: Array
        if self.stage.residual == "log":
            plain = np.log(np.maximum(modelled, _TINY) / self._target)
            plain *= self._gain
            if self.level_count:
                plain -= self._matched(self._gain, plain)
        else:
            plain = modelled * self._gain
            if self.level_count:
                plain = self._matched(plain, self._target)
            plain -= self._target
        if self.stage.soft is not None:
            plain *= np.sqrt(2 / (1 + np.sqrt(1 + (plain / self.stage.soft) ** 2)))
        return plain

    def _matched(self, shape: Array, values: Array) -> Array:
        """The multiple of `shape` that is nearest to `values`, level by level."""
        along = np.add.reduceat(shape * values, self._starts, -1)
        along /= np.add.reduceat(shape * shape, self._starts, -1) + _TINY
        result: Array = shape * along.repeat(self._sizes, -1)
        return result


def is_finite(linear: Linear) -> bool:
    """A residual that is not finite spoils its slopes too."""
    flat = linear.slopes.ravel()
    return math.isfinite(flat.dot(flat)) or bool(np.isfinite(flat).all())
