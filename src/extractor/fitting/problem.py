"""One stage's residuals, and their slopes, as a function of the model's parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from extractor.curves.grouping import changes
from extractor.domain.device import Array
from extractor.fitting.curves import Bias, Curves
from extractor.fitting.derivatives import Tape
from extractor.fitting.model import Model, Parameter, Stage
from extractor.fitting.slopes import Spans, spans
from extractor.least_squares import Linear

_STEP = 1e-7  # of a parameter's spread, for finite differences
MIN_TRACED_PARAMETERS = 6  # for fewer, finite differences are quicker than tracing the equation
_SAME_CURRENT = 1e-9  # of the current: a trace that is further off is not the plugin's equation
_TINY = 1e-300  # stands for zero under a logarithm or a division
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


def per_spread(parameter: Parameter, value: float) -> float:
    """How far a value moves, for one spread on the parameter's scale."""
    slope = {"linear": 1.0, "log": value, "reciprocal": -value * value}[parameter.scale]
    return parameter.spread * slope


class StageProblem:
    """A point `x` lists the `varied` parameters on their scales. The others keep their `values`.

    There is a residual for each point of `index`, and then one for each span's slope.
    """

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
        index = np.flatnonzero(stage.points & data.conducting)
        self.level_count = 0
        self.level_leverage: Any = 0.0  # the share of each point that its free level absorbs
        if stage.levels is not None and len(index):
            index = index[stage.levels[index].argsort(kind="stable")]
            self._starts = np.flatnonzero(changes(stage.levels[index]))
            self.level_count = len(self._starts)
            self._sizes = np.diff(self._starts, append=len(index))
            self.level_leverage = (1 / self._sizes).repeat(self._sizes)
        self.index, b = index, data.bias
        self._bias = Bias(b.vgs[index], b.vds[index], b.vbs[index], b.ut, b.squares, b.length)
        self._measured, self._weight = data.id[index], data.weight[index]
        weights = np.ones(len(index)) if stage.weights is None else stage.weights[index]
        self._gain = self._weight * weights
        self.noise = data.sigma[index] * self._gain
        if stage.residual == "log":
            self._gain *= np.abs(data.typical[index])
        self._spans: Spans | None = None
        if stage.gm_weight or stage.gds_weight:
            self._spans = spans(data, index, weights, stage.gm_weight, stage.gds_weight)
        if found := self._spans:
            error = np.sqrt(found.ratio.power(2) @ data.sigma[index] ** 2)
            self.noise = np.concatenate((self.noise, error * found.weight * np.sqrt(found.size)))
            if self.level_count:
                self.level_leverage = np.pad(self.level_leverage, (0, len(error)))
        self._trace = self._traced() if len(varied) >= MIN_TRACED_PARAMETERS else None
        self._last: tuple[list[float], Linear] | None = None

    def _current(self, varied: Mapping[str, Any]) -> Any:
        return self.model.current(self._bias, {**self._values, **varied})

    def _traced(self) -> Tape | None:
        """None if the equation cannot be traced, or if its trace gives other currents."""
        try:
            trace = Tape(self._current, self._names)
            replayed, _ = trace([self._values[name] for name in self._names])
            return trace if np.allclose(replayed, self._current({}), _SAME_CURRENT, 0) else None
        except Exception:
            return None  # finite differences will do, and will report an equation that is broken

    def by_point(self, by_residual: Array) -> Array:
        """Sensitivities to each residual's noise, as those to each point's. Spans share points."""
        if self._spans is None:
            return by_residual
        ratio, count = self._spans.ratio, len(self.index)
        by_span = by_residual[:, count:] / np.sqrt(ratio.power(2) @ np.ones(count))
        result: Array = by_residual[:, :count] + by_span @ ratio
        return result

    def linearise(self, x: Array) -> Linear:
        """The residuals, whose squares sum to the stage's loss, and their slopes."""
        at = x.tolist()
        if self._last is None or self._last[0] != at:
            self._last = at, self._residuals(*self._currents(at))
        return self._last[1]

    def _currents(self, x: list[float]) -> tuple[Array, Array]:
        """The modelled currents, and a row for their slopes along each entry of `x`."""
        values = [from_scale(p, v) for p, v in zip(self.varied, x, strict=True)]
        if self._trace:
            currents, slopes = self._trace(values)
            slopes *= np.array(list(map(per_spread, self.varied, values)))[:, None]
            if np.isfinite(slopes).all():  # the root or the power of zero has no derivative
                return currents, slopes
        # Finite differences, in one call: a row with no step, and then one for each parameter.
        trials = np.array(values)[:, None, None].repeat(len(x) + 1, axis=1)
        for i, p in enumerate(self.varied):
            trials[i, i + 1] = from_scale(p, x[i] + _STEP)
        rows = self._current(dict(zip(self._names, trials, strict=True)))
        rows = np.broadcast_to(rows, (len(x) + 1, len(self.index)))
        return rows[0], (rows[1:] - rows[0]) / _STEP

    def _residuals(self, currents: Array, slopes: Array) -> Linear:
        of_points = self._point_residuals(currents, slopes)
        if self._spans is None:
            return of_points
        of_spans = self._span_residuals(self._spans, currents, slopes)
        return Linear(*map(np.hstack, zip(of_points, of_spans, strict=True)))

    def _point_residuals(self, currents: Array, slopes: Array) -> Linear:
        gain = self._gain
        if self.stage.residual != "log":
            if self.level_count:
                currents, slopes = self._levelled(currents, slopes, gain)
            return self._as_loss(gain * (currents - self._measured), slopes, gain)
        floored = np.maximum(currents, _TINY)
        log, by_current = np.log(floored / self._measured), (currents > _TINY) / floored
        if not self.level_count:
            return self._as_loss(gain * log, slopes, gain * by_current)
        rows = np.vstack((log, slopes * by_current))
        rows -= self._by_level(gain**2 * rows) / (self._by_level(gain**2) + _TINY)
        return self._as_loss(gain * rows[0], rows[1:], gain)

    def _span_residuals(self, found: Spans, currents: Array, slopes: Array) -> Linear:
        if self.level_count:
            currents, slopes = self._levelled(currents, slopes, self._weight)
        ratio = found.ratio @ currents
        # Near a match this is ln(ratio), but a slope beyond the equation's reach costs at most 2.
        miss = 2 * (ratio - 1) / (np.abs(ratio) + 1) * found.weight
        by_ratio = 4 * (ratio > 0) / (np.abs(ratio) + 1) ** 2 * found.weight
        return self._as_loss(miss, (found.ratio @ slopes.T).T, by_ratio, np.sqrt(found.size))

    def _as_loss(self, plain: Array, slopes: Array, chain: Array, scale: Any = 1.0) -> Linear:
        """Soften the residuals `plain`, whose slopes are `slopes`·`chain`, and then scale them."""
        if self.stage.soft is None:
            return Linear(plain * scale, slopes * (chain * scale))
        root = np.sqrt(1 + (plain / self.stage.soft) ** 2)
        shrink = np.sqrt(2 / (1 + root))
        return Linear(plain * shrink * scale, slopes * (chain * scale / (root * shrink)))

    def _levelled(self, currents: Array, slopes: Array, weight: Array) -> tuple[Array, Array]:
        """The currents times the factor that brings each level nearest to the measured ones."""
        shape, target, moves = currents * weight, self._measured * weight, slopes * weight
        size = self._by_level(shape * shape) + _TINY
        factor = self._by_level(shape * target) / size
        factor_slopes = self._by_level(moves * (target - 2 * factor * shape)) / size
        return factor * currents, factor * slopes + factor_slopes * currents

    def _by_level(self, values: Array) -> Array:
        """For each point, the sum over the points that share its level."""
        return np.add.reduceat(values, self._starts, -1).repeat(self._sizes, -1)
