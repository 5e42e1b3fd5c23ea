"""One stage of a card's fit: least squares on some devices, with ngspice as the evaluator."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor

import numpy as np
from scipy.optimize import least_squares

from extractor.cards.bsim4 import sizes
from extractor.cards.bsim4.batch_simulation import Bench, Biases
from extractor.cards.bsim4.probes import rises, shortfall_jacobian, shortfalls
from extractor.cards.bsim4.residuals import Misfit
from extractor.cards.bsim4.sample import FitPoints
from extractor.cards.bsim4.variables import Variables
from extractor.cards.spice.ngspice import SimulationError
from extractor.domain.device import Array

STEP = 1e-4  # of a parameter's range, for its derivative: far above ngspice's rounding
MIN_EFFECT = 0.02  # a variable must move the residuals by this, in a way that no earlier one does
# How firmly a variable is drawn to its start, for each unit of misfit. Size terms are drawn harder,
# so that they follow a trend and not the scatter between devices.
PULL = np.array([1.5, 3.0, 3.0, 5.0])
LARGE_ERROR = 0.1  # more than this is a poor start, and no reason to stay near it
MOST_PER_POINT = 0.6  # variables: a few typed points must not be threaded one by one
ATTEMPTS = 2  # at a card that the fit cannot do without
SETTLED = 2e-3  # a step that gains less than this share of the cost ends the stage


class CardStage:
    """`stated` names the parameters that the trial cards take from the variables."""

    def __init__(
        self,
        variables: Variables,
        stated: Collection[str],
        samples: Sequence[FitPoints],
        probes: Sequence[Biases],
        pool: Executor,
    ) -> None:
        self._variables, self._stated, self._devices = variables, stated, [*samples, *probes]
        self._bench, self._misfit = Bench(self._devices, pool), Misfit(samples)
        self._measured = self._misfit.point_count  # the probes' currents come after these
        self._currents_at: dict[bytes, Array] = {}
        self._slopes: dict[tuple[bytes, str], Array] = {}

    def _currents(self, x: Array) -> Array:
        if (key := x.tobytes()) not in self._currents_at:
            card = self._variables.card(x, self._stated)
            self._currents_at[key] = self._bench.currents([card])[0]
        return self._currents_at[key]

    def _require_currents(self, x: Array) -> Array:
        for _ in range(ATTEMPTS):
            if np.isfinite(currents := self._currents(x)).all():
                return currents[: self._measured]
            del self._currents_at[x.tobytes()]
        raise SimulationError(self._bench.failure or "its currents are not numbers")

    def distrust_outliers(self, x: Array) -> None:
        self._misfit.distrust_outliers(self._require_currents(x))

    def rises_everywhere(self, x: Array) -> bool:
        """Whether gm and gds are positive at every probe."""
        return rises(self._currents(x)[self._measured :])

    def determined(self, x: Array, wanted: Array, first: Array) -> Array:
        """Of the `wanted` variables, those that the data can tell apart. `first` have priority."""
        currents = self._require_currents(x)
        jacobian = self._misfit.jacobian(currents, self._derivatives(x, wanted)[: self._measured])
        columns = dict(zip(map(tuple, np.argwhere(wanted)), jacobian.T, strict=True))
        free, basis = np.zeros_like(wanted), np.empty((0, len(jacobian)))
        most = max(self._measured * MOST_PER_POINT, 2)
        for row, term in sorted(columns, key=lambda at: (not first[at], at[1], at[0])):
            own = columns[row, term] - basis.T @ (basis @ columns[row, term])
            effect = np.linalg.norm(own)
            if effect >= MIN_EFFECT and len(basis) < most and (not term or free[row, 0]):
                free[row, term], basis = True, np.vstack((basis, own / effect))
        return free

    def solve(self, x: Array, free: Array, steps: int, on_step: Callable[[], None]) -> Array:
        """`x` with its `free` variables fitted, in at most that many trial steps."""
        error = float(np.median(self._misfit.device_errors(self._require_currents(x))))
        pull = np.broadcast_to(min(error, LARGE_ERROR) * PULL, x.shape)[free]
        drift, split = (x - self._variables.start)[free], [self._measured]

        def moved(step: Array) -> Array:
            trial = x.copy()
            trial[free] += step
            return trial

        def residuals(step: Array) -> Array:
            """After a failed simulation these are NaN, and SciPy tries a shorter step."""
            on_step()
            measured, probed = np.split(self._currents(moved(step)), split)
            parts = (self._misfit.residuals(measured), shortfalls(probed), pull * (drift + step))
            return np.concatenate(parts)

        def jacobian(step: Array) -> Array:
            measured, probed = np.split(self._currents(moved(step)), split)
            of_measured, of_probed = np.split(self._derivatives(moved(step), free), split)
            fit = self._misfit.jacobian(measured, of_measured)
            return np.vstack((fit, shortfall_jacobian(probed, of_probed), np.diag(pull)))

        start = np.zeros(len(pull))
        return moved(least_squares(residuals, start, jacobian, ftol=SETTLED, max_nfev=steps).x)

    def _derivatives(self, x: Array, free: Array) -> Array:
        """Of the currents. One simulation for a parameter serves for its size terms too."""
        variables = self._variables
        card = variables.card(x, self._stated)
        rows = {variables.table[row].name for row in np.flatnonzero(free.any(axis=1))}
        names = [
            p.name
            for p in variables.table
            if p.name in self._stated and {p.name, p.share_of} & rows
        ]
        factors = np.repeat(
            [sizes.factors(card, s.device.l or 0.0, s.device.w or 0.0) for s in self._devices],
            [len(s.vgs) for s in self._devices],
            axis=0,
        )
        by_entry = np.hstack([slope[:, None] * factors for slope in self._slopes_at(x, names)])
        entries = [prefix + name for name in names for prefix in sizes.PREFIXES]
        chain = []
        for row, term in np.argwhere(free):
            trial = x.copy()
            trial[row, term] += STEP
            other = variables.card(trial, self._stated)
            chain.append([(other.get(e, 0.0) - card.get(e, 0.0)) / STEP for e in entries])
        derivatives: Array = by_entry @ np.transpose(chain)
        return derivatives

    def _slopes_at(self, x: Array, names: Sequence[str]) -> list[Array]:
        """A parameter whose simulation fails has no slope, and sits out this step."""
        key, card = x.tobytes(), self._variables.card(x, self._stated)
        self._slopes = {at: slope for at, slope in self._slopes.items() if at[0] == key}
        steps = {
            p.name: STEP * (p.high - p.low) * (abs(card.get(p.share_of, 1.0)) or 1.0)
            for p in self._variables.table
            if p.name in names and (key, p.name) not in self._slopes
        }
        trials = self._bench.currents([{**card, n: card[n] + step} for n, step in steps.items()])
        for (name, step), trial in zip(steps.items(), trials, strict=True):
            self._slopes[key, name] = np.nan_to_num((trial - self._currents(x)) / step)
        return [self._slopes[key, name] for name in names]
