"""One stage's residuals, and their slopes, as a function of the model's parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from extractor.domain.arrays import changes, where
from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Bias, Model, Parameter, Stage
from extractor.fitting.slopes import Spans, spans

_STEP = 1e-7  # of a parameter's spread, for finite differences
ROUGH_POINTS = 250  # ten for each parameter of a large model: enough to get close
_GOLDEN_RATIO = (5**0.5 - 1) / 2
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
    """A point `x` lists the `varied` parameters on their scales. The others keep their `values`.

    There is a residual for each point of `index`, and then one for each span's slope. A
    `share` of the points can stand for them all.
    """

    def __init__(
        self,
        model: Model,
        data: Curves,
        stage: Stage,
        values: Mapping[str, float],
        varied: Sequence[Parameter],
        share: float = 1.0,
    ) -> None:
        self.model, self.stage, self.varied = model, stage, varied
        self._data, self._scale = data, share**-0.5
        self._values, self._names = values, [p.name for p in varied]
        index = where(stage.points & data.conducting)
        if share < 1:
            # Evenly spread, but with no period that could fall in step with the sweep's.
            index = index[np.arange(len(index)) * _GOLDEN_RATIO % 1 < share]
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
        self._spans: Spans | None = None
        if stage.gm_weight or stage.gds_weight:
            self._add_spans(data)
        # For each parameter, a column with no step, and then a step in each parameter in turn.
        self._trials = np.empty((len(varied), len(varied) + 1, 1))
        self._at: list[float] = [math.nan] * len(varied)
        self._linear: Linear | None = None

    def _add_spans(self, data: Curves) -> None:
        stage, index = self.stage, self.index
        weights = np.ones(len(index)) if stage.weights is None else stage.weights[index]
        self._spans = found = spans(data, index, weights, stage.gm_weight, stage.gds_weight)
        error = np.linalg.norm(found.ratio * data.sigma[index], axis=1)
        self.noise = np.concatenate((self.noise, error * found.weight * np.sqrt(found.size)))
        if self.level_count:
            self._weight = data.weight[index]
            self._measured = data.id[index] * self._weight
            self.level_leverage = np.pad(self.level_leverage, (0, len(error)))

    def thinned(self) -> "Problem":
        """Nearly the same problem on fewer points, for the early steps of a long search."""
        if len(self.index) <= ROUGH_POINTS or self.level_count:
            return self
        share = ROUGH_POINTS / len(self.index)
        return Problem(self.model, self._data, self.stage, self._values, self.varied, share)

    def by_point(self, by_residual: Array) -> Array:
        """Sensitivities to each residual's noise, as those to each point's. Spans share points."""
        if self._spans is None:
            return by_residual
        ratio, count = self._spans.ratio, len(self.index)
        shares = ratio / np.linalg.norm(ratio, axis=1, keepdims=True)
        result: Array = by_residual[:, :count] + by_residual[:, count:] @ shares
        return result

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
        if self._spans is None:
            return self._as_loss(plain)
        if self.level_count:
            modelled = self._matched(modelled * self._weight, self._measured) / self._weight
        ratio = modelled @ self._spans.ratio.T
        # Near a match this is ln(ratio), but a slope beyond the equation's reach costs at most 2.
        miss = 2 * (ratio - 1) / (np.abs(ratio) + 1) * self._spans.weight
        miss = self._as_loss(miss) * np.sqrt(self._spans.size)
        return np.concatenate((self._as_loss(plain), miss), axis=-1)

    def _as_loss(self, plain: Array) -> Array:
        if self.stage.soft is not None:
            plain *= np.sqrt(2 / (1 + np.sqrt(1 + (plain / self.stage.soft) ** 2)))
        if self._scale != 1:
            plain *= self._scale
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
