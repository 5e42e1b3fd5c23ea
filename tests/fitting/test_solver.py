"""The bounded search, and the slopes that it is given."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import lsq_linear
from support import MODELS, NMOS, OUTPUT, TRANSFER, ekv, fitted, sweep

from extractor.fitting.curves import Curves
from extractor.fitting.derivatives import Tape
from extractor.fitting.problem import StageProblem, to_scale
from extractor.least_squares import Linear, least_squares
from extractor.plugin import Model, Parameter, Stage


@pytest.mark.parametrize("seed", range(10))
def test_the_search_agrees_with_scipy_on_which_bounds_hold(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(40, 8)) + 2 * rng.normal(size=(40, 1))
    target = matrix @ rng.normal(size=8) + rng.normal(size=40)
    bounds = np.array([[-0.5] * 7 + [-np.inf], [np.inf] + [0.7] * 7])

    def linearise(x):
        assert (bounds[0] <= x).all() and (x <= bounds[1]).all()
        return Linear(matrix @ x - target, matrix.T)

    found = least_squares(linearise, np.full(8, -0.5), bounds, 1e-14)
    expected = lsq_linear(matrix, target, bounds, method="bvls")
    assert found == approx(expected.x, abs=1e-5)
    assert (found == bounds).any(axis=0).tolist() == (expected.active_mask != 0).tolist()


def test_the_search_follows_rosenbrocks_valley_and_backs_away_from_nan():
    def linearise(x):
        a, b = x
        residuals = np.array([10 * (b - a * a), 1 - a if b > -0.05 else np.nan])
        return Linear(residuals, np.array([[-20 * a, -1], [10, 0]]))

    bounds = np.array([[-np.inf] * 2, [np.inf] * 2])
    assert least_squares(linearise, np.array([-1.2, 1.0]), bounds, 1e-9) == approx([1, 1])


X = np.array([0.2, 0.9, 1.7])


@pytest.mark.parametrize(
    "equation",
    [
        lambda a, b: (a * X - b) / (a + X * b),
        lambda a, b: (a * X) ** b + 2**a - np.square(b - X),
        lambda a, b: np.maximum(a, X * b) * np.minimum(a * X, b) + np.maximum(1.0, a * X),
        lambda a, b: np.sqrt(a * X) * np.exp(-b) + np.abs(X - a) * np.tanh(b * X),
        lambda a, b: np.log(a * X) * np.log1p(b) + np.expm1(a * b * X),
        lambda a, b: a * X,
    ],
)
def test_traced_derivatives_match_central_differences(equation):
    trace = Tape(lambda p: equation(**p), ["a", "b"])
    for a, b in ((0.7, 1.3), (1.1, 0.4)):
        value, (by_a, by_b) = trace([a, b])
        assert value == approx(equation(a, b))
        assert by_a == approx((equation(a + 1e-6, b) - equation(a - 1e-6, b)) / 2e-6, abs=1e-7)
        assert by_b == approx((equation(a, b + 1e-6) - equation(a, b - 1e-6)) / 2e-6, abs=1e-7)


def test_a_parameter_that_starts_on_a_corner_has_the_slope_to_its_right():
    for corner in (np.abs, lambda a: np.maximum(0, a), lambda a: np.maximum(a, 0)):
        assert Tape(lambda p, f=corner: f(p["a"]) * X, ["a"])([0.0])[1][0] == approx(X)


@pytest.mark.parametrize("residual", ["relative", "log"])
@pytest.mark.parametrize("levels", [False, True])
def test_a_stages_slopes_are_those_of_its_residuals(residual, levels):
    data, model = Curves(NMOS, 300.15, [sweep(ekv, b) for b in (TRANSFER, OUTPUT)]), "all-region"
    parameters = MODELS[model].parameters
    stage = Stage(
        (),
        data.clean & (data.vgs > 0.9),
        residual=residual,
        soft=0.03,
        gm_weight=0.3,
        gds_weight=0.3,
        levels=data.gate_level if levels else None,
    )
    values = {p.name: p.start or 0.1 for p in parameters} | {"ec": 5e6}
    problem = StageProblem(MODELS[model], data, stage, values, parameters)
    x = np.array([to_scale(p, values[p.name]) for p in parameters])
    for step, slopes in zip(1e-6 * np.eye(len(x)), problem.linearise(x).slopes, strict=True):
        above, below = (problem.linearise(x + sign * step).residuals for sign in (1, -1))
        assert slopes == approx((above - below) / 2e-6, rel=1e-4, abs=1e-6)


def in_place(term, vgs):
    total = np.zeros(np.broadcast_shapes(np.shape(term + vgs)))
    total += term
    return total


def through_an_alias(term, vgs):
    total = alias = 0 * (term + vgs)
    alias += term
    return total


WAYS_TO_WRITE = {
    "traceable": lambda term, vgs: term,
    "where": lambda term, vgs: np.where(vgs > -1, term, 0.0),
    "asarray": lambda term, vgs: np.asarray(term, float),
    "a method": lambda term, vgs: (term + 0 * vgs).clip(-1e9, 1e9),
    "in place": in_place,
    "an alias": through_an_alias,
    "by type": lambda term, vgs: term if isinstance(term, np.ndarray | float) else 2 * term,
    "a root of zero": lambda term, vgs: term + np.sqrt(np.maximum(term - 1e9, 0.0)),
}


class Polynomial(Model):
    name = "polynomial"
    parameters = tuple(Parameter(f"c{i}", "", "", 0.5) for i in range(6))

    def __init__(self, written):
        self.written = written

    def current(self, b, p):
        terms = (1, b.vgs, b.vds, b.vgs * b.vds, b.vgs**2, b.vds**2)
        return 1e-4 * sum(self.written(p[f"c{i}"], b.vgs) * t for i, t in enumerate(terms))

    def region(self, b, p):
        return b.vds > 0

    def stages(self, data, found):
        yield Stage(tuple(p.name for p in self.parameters), data.clean)


@pytest.mark.parametrize("way", WAYS_TO_WRITE)
def test_an_equation_is_fitted_whether_or_not_it_can_be_traced(way):
    def law(g, d, b):
        return 1e-4 * (0.1 + 0.2 * g + 0.3 * d + 0.4 * g * d + 0.6 * g * g + 0.7 * d * d)

    found = fitted(Polynomial(WAYS_TO_WRITE[way]), [sweep(law, OUTPUT)]).equation_values
    assert list(found.values()) == approx([0.1, 0.2, 0.3, 0.4, 0.6, 0.7], rel=1e-5)
