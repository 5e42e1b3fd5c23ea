"""What a card's fit makes small: errors in current, gm and gds, in every region."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from extractor.cards.agreement import ON_SHARE
from extractor.cards.bsim4.sample import FitPoints
from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE

WEAK_WEIGHT = 0.3  # a millivolt moves a weak current several times as far as an on current
GM_WEIGHT = 0.25  # a slope is noisier than a current, and the currents already show most of gm
GDS_WEIGHT = 0.6  # in saturation they show next to nothing of gds
LEAST_STEP = 0.0025  # of the current: a smaller step between two points counts as flat
SOFT_LIMIT = 0.15  # an error beyond this counts in proportion, and not as its square
OUTLIER = 3.0  # times the median device's error: a device with this much counts half
LEAST_ERROR = 0.01  # a device that is fitted this well is no outlier, whatever the others do


class Misfit:
    """Each residual compares a current, or the step between two neighbours on a curve.

    The comparison is of asinh(value/floor): a ratio above the noise, and a difference within it.
    """

    def __init__(self, samples: Sequence[FitPoints]) -> None:
        current, floor, sigma, follows, vgs = (
            np.concatenate([getattr(s, name) for s in samples])
            for name in ("id", "floor", "sigma", "follows", "vgs")
        )
        owner = np.arange(len(samples)).repeat([len(s.id) for s in samples])
        share = current / np.array([s.largest for s in samples])[owner]
        weight = np.interp(np.log10(share / ON_SHARE), [-1, 0], [WEAK_WEIGHT, 1])
        by_drain = np.abs(vgs - np.roll(vgs, 1)) < BIAS_TOLERANCE
        # In weak inversion, and from Vds = 0, a step says the same as the current that ends it.
        steps = np.flatnonzero(follows & (np.roll(share, 1) >= ON_SHARE))
        points = sparse.identity(len(current), format="csr")
        self._combine = sparse.vstack((points, points[steps] - points[steps - 1]), format="csr")
        self._floor = np.concatenate((floor / 3, LEAST_STEP * current[steps] + 5 * sigma[steps]))
        self._measured = np.arcsinh(self._combine @ current / self._floor)
        self._weight = np.concatenate((weight, np.where(by_drain[steps], GDS_WEIGHT, GM_WEIGHT)))
        self._owner = np.concatenate((owner, owner[steps]))
        self._trust = np.ones(len(samples))
        self.point_count = len(current)

    def _errors(self, currents: Array) -> Array:
        model = np.arcsinh(self._combine @ currents / self._floor)
        errors: Array = self._weight * (model - self._measured)
        return errors

    def residuals(self, currents: Array) -> Array:
        errors = self._errors(currents)
        softening = np.sqrt(2 / (1 + np.hypot(1, errors / SOFT_LIMIT)))
        residuals: Array = self._trust[self._owner] * softening * errors
        return residuals

    def jacobian(self, currents: Array, slopes: Array) -> Array:
        """From `slopes`, which has a column of the currents' derivatives for each variable."""
        root = np.hypot(1, self._errors(currents) / SOFT_LIMIT)
        softening = np.sqrt((1 + root) / 2) / root
        scale = softening * self._weight / np.hypot(self._floor, self._combine @ currents)
        result: Array = (self._trust[self._owner] * scale)[:, None] * (self._combine @ slopes)
        return result

    def device_errors(self, currents: Array) -> Array:
        squares = np.bincount(self._owner, self._errors(currents) ** 2)
        errors: Array = np.sqrt(squares / np.bincount(self._owner))
        return errors

    def distrust_outliers(self, currents: Array) -> None:
        """From now on, count a device less the further it lies from this card."""
        errors = self.device_errors(currents)
        usual = max(float(np.median(errors)), LEAST_ERROR)
        self._trust = 1 / np.sqrt(1 + (errors / (OUTLIER * usual)) ** 4)
