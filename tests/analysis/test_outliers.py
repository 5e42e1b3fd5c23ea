"""An odd die is flagged, and neither a smooth trend nor ordinary scatter is."""

from types import SimpleNamespace

import numpy as np
import pytest

from extractor import Device
from extractor.analysis.outliers import outliers
from extractor.domain.description import SYMBOLS
from extractor.domain.results import Estimate

TRENDS = {
    "flat": lambda x, y: 0,
    "bowl": lambda x, y: 0.06 * (x * x + y * y),
    "cone": lambda x, y: 0.06 * np.hypot(x, y),
    "tilt": lambda x, y: 0.05 * x - 0.03 * y,
    "rim": lambda x, y: 0.06 * (x * x + y * y) ** 3,
}


def die(name, vt, length=1e-6, **tags):
    params = dict.fromkeys(SYMBOLS, Estimate(None, None, "", "undetermined", ""))
    params["vt0"] = Estimate(vt, 1e-3, "V", "fitted", "")
    device = Device("t", "f", name, "n", 1e-5, length, tags={k: str(v) for k, v in tags.items()})
    return SimpleNamespace(device=device, temp=300.15, usable=True, faulty=False, params=params)


def wafer(trend, rng, radius=4, odd=None):
    span = range(-radius, radius + 1)
    places = [(x, y) for x in span for y in span if x * x + y * y <= radius**2 + 1]
    return [
        die(
            f"{x},{y}",
            0.4 + trend(x / radius, y / radius) + rng.normal(0, 0.003) - 0.04 * ((x, y) == odd),
            die_x=x,
            die_y=y,
        )
        for x, y in places
    ]


@pytest.mark.parametrize("trend", TRENDS)
def test_a_smooth_trend_is_no_outlier_but_a_die_that_leaves_it_is(trend):
    rng = np.random.default_rng(0)
    assert not any(outliers(wafer(TRENDS[trend], rng, radius)) for radius in (4, 6, 8) * 3)
    for odd in ((0, 0), (2, -3), (4, 0)):  # all within the range of the bowl's sound dies
        assert list(outliers(wafer(TRENDS[trend], rng, odd=odd))) == [
            (f"t/f/{odd[0]},{odd[1]}", 300.15)
        ]


def test_small_sound_groups_are_seldom_flagged():
    rng = np.random.default_rng(1)
    groups = ([die(str(i), rng.normal(0.4, 0.02)) for i in range(n)] for n in (5, 6, 8, 12) * 500)
    assert sum(bool(outliers(group)) for group in groups) <= 8  # 3 are expected by chance


def test_other_lots_and_sizes_are_no_peers():
    usual = [die(str(i), 0.4 + i / 1000, lot="A") for i in range(8)]
    (sentence,) = outliers([*usual, die("x", 0.6, lot="A")]).values()
    assert sentence.startswith("Vt is 0.6 V, against 0.40")
    assert not outliers([*usual, die("x", 0.6, lot="B"), die("y", 0.6, 2e-6, lot="A")])
