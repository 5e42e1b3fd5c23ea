"""Search for a stage's least squares, within the parameters' bounds, with SciPy."""

from itertools import count

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.problem import Linear, Problem, is_finite, to_scale

SETTLED_STEP = 0.01  # of a standard error: a search ends when its next step would be shorter
MIN_STEP = 1e-7  # of a spread: this ends it on exact data, where the errors are zero
SOFT_TOLERANCE = 1e-3  # of the cost, for a soft loss: such a fit ends on misfit, never on zero
MAX_STEPS = 200  # ten times the usual number: a search that needs more is not converging
MAX_UNBOUNDED = 6  # parameters: up to here, hardly more than one bound is ever met
NEAR_BOUND = 0.01  # of a spread: a bounded search creeps toward a bound and never lands on it


class Search:
    """Moves the entries `free` of `x`, which lists the problem's varied parameters."""

    def __init__(self, problem: Problem, x: list[float], free: list[int]) -> None:
        self._problem, self._free, self._origin = problem, free, x
        self.x = x.copy()
        self._bounds = {}
        for i in free:
            p = problem.varied[i]
            self._bounds[i] = sorted((to_scale(p, p.bounds[0]), to_scale(p, p.bounds[1])))

    def run(self) -> set[int]:
        """Find the best `x`, and return the entries that ended on a bound.

        MINPACK is several times quicker than SciPy's bounded methods but knows no bounds. So a
        parameter that crosses one is pinned there, and let go if the cost then pulls it back.
        With many parameters that would take many rounds, so a bounded search goes first.
        """
        pinned: set[int] = set()
        released: set[int] = set()
        if len(self._free) > MAX_UNBOUNDED:
            whole, self._problem = self._problem, self._problem.thinned()
            self._bounded()
            self._problem = whole
            pinned = self._on_bounds()
        for _ in range(3 * len(self._free) + 1):
            if loose := [i for i in self._free if i not in pinned]:
                self._minpack(loose)
            crossed = self._on_bounds()
            if crossed - pinned:
                pinned = crossed
                continue
            inward = {i for i in pinned - released if self._pulled_inward(i)}
            if not inward:
                break
            pinned, released = pinned - inward, released | inward
        return pinned

    def _on_bounds(self) -> set[int]:
        return {i for i in self._free if self.x[i] in self._bounds[i]}

    def _pulled_inward(self, i: int) -> bool:
        residuals, slopes = self._linear(self.x, [i])
        slope = float(slopes[0].dot(residuals))
        return slope < 0 if self.x[i] == self._bounds[i][0] else slope > 0

    def _moved(self, entries: list[int], offsets: Array) -> list[float]:
        """Each search moves offsets from 1, which makes its first step about one spread long."""
        x = self.x.copy()
        for i, offset in zip(entries, offsets.tolist(), strict=True):
            low, high = self._bounds[i]
            # Past a bound the equation is evaluated on it, so it sees no unphysical value.
            x[i] = min(max(x[i] + (offset - 1), low), high)
        return x

    def _restraints(self, entries: list[int]) -> Array:
        given, varied = self._problem.stage.restraint, self._problem.varied
        return np.array([given.get(varied[i].name, 0.0) for i in entries])

    def _restrained(self, residuals: Array, x: list[float], entries: list[int]) -> Array:
        """A new array, since MINPACK writes over what it is given."""
        if not self._problem.stage.restraint:
            return residuals.copy()
        pull = self._restraints(entries) * [x[i] - self._origin[i] for i in entries]
        return np.concatenate((residuals, pull))

    def _linear(self, x: list[float], entries: list[int]) -> Linear:
        residuals, slopes = self._problem.linearise(x)
        slopes = slopes.take(entries, 0)
        if self._problem.stage.restraint:
            slopes = np.hstack((slopes, np.diag(self._restraints(entries))))
        return Linear(self._restrained(residuals, x, entries), slopes)

    def _bounded(self) -> None:
        from scipy.optimize import least_squares  # a third of a second that other commands save

        free = self._free

        def residuals(offsets: Array) -> Array:
            x = self._moved(free, offsets)
            return self._restrained(self._problem.residuals(x), x, free)

        found = least_squares(
            residuals,
            np.ones(len(free)),
            lambda offsets: self._linear(self._moved(free, offsets), free).slopes.T,
            bounds=np.array([[end - self.x[i] + 1 for end in self._bounds[i]] for i in free]).T,
            ftol=SOFT_TOLERANCE,
            max_nfev=MAX_STEPS,
        )
        self.x = self._moved(free, found.x)
        for i in free:
            near = (end for end in self._bounds[i] if abs(self.x[i] - end) < NEAR_BOUND)
            self.x[i] = next(near, self.x[i])

    def _minpack(self, entries: list[int]) -> None:
        """The routine behind `least_squares(method="lm")`, without that wrapper's overhead."""
        last = self._linear(self.x, entries)
        tolerance = SETTLED_STEP**2 / len(last.residuals)
        tolerance = SOFT_TOLERANCE if self._problem.stage.soft else tolerance
        if len(entries) == 1:
            slope, cost = last.slopes[0], last.residuals.dot(last.residuals)
            if slope.dot(last.residuals) ** 2 <= tolerance * cost * slope.dot(slope):
                return  # MINPACK's own test: the plugin's start was the answer
        from scipy.optimize import leastsq

        ones = np.array([1.0] * len(entries))
        at, steps = ones.tobytes(), count()

        def evaluate(offsets: Array) -> Linear:
            nonlocal at, last
            if offsets.tobytes() != at:
                x = self._moved(entries, offsets)
                at, last = offsets.tobytes(), self._linear(x, entries)
                for row, i in enumerate(entries):
                    if x[i] in self._bounds[i] and x[i] != self.x[i] + (offsets[row] - 1):
                        last.slopes[row] = 0.0
            return last

        def slopes(offsets: Array) -> Array:
            linear = evaluate(offsets)
            if next(steps) < MAX_STEPS and is_finite(linear):
                return linear.slopes.copy()
            return np.zeros_like(linear.slopes)  # ends it; the errors will show if that matters

        found = leastsq(
            lambda offsets: evaluate(offsets).residuals.copy(),
            ones,
            Dfun=slopes,
            col_deriv=True,
            ftol=tolerance,
            xtol=MIN_STEP,
            gtol=tolerance**0.5,
            diag=ones.copy(),
            maxfev=MAX_STEPS**2,
        )
        self.x = self._moved(entries, found[0])
