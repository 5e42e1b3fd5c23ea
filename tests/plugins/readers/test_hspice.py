"""An invented HSPICE listing."""

import numpy as np
import pytest
from saved_tables import CURVES, POINTS, points, read

from extractor import ExtractorError


def table(kind, place, rows):
    lines = "".join(f"  {x * 1e3:10.4f}m  {y * 1e6:12.6f}u\n" for x, y in rows)
    return f"x\n\n     volt      {kind}\n                 {place}\n{lines}y\n"


LISTING = (
    " ****** a deck with 3 sources, 1 2 3\n"
    + "".join(
        f"  *** parameter vgate = {c[0, 0]:.4f} ***\n\n"
        + table("voltage", "d", c[:, [1, 1]])
        + table("current", "vd", c[:, [1, 3]] * [1, -1])
        for c in CURVES
    )
    + "  total cpu time  0.01 seconds  3  4\n"
)


def test_steps_and_continued_tables():
    np.testing.assert_allclose(points(LISTING), POINTS, atol=1e-12)
    assert (
        read(" ****** dc transfer curves tnom= 25.000 temp= 85.000\n" + LISTING)[0].temp == 358.15
    )
    tiny = LISTING.replace("-0.000000u", "-2.5000a")
    assert points(tiny)[0, 3] == pytest.approx(2.5e-18, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_any_damage_gives_points_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        data = bytearray(LISTING.encode()[: rng.integers(200, 2 * len(LISTING))])
        for at in rng.integers(len(data), size=rng.integers(4)):
            data[at] = rng.choice(list(b"xy \n*=e-9\xff"))
        try:
            assert all(np.isfinite(r.sweep.id).all() for r in read(bytes(data)))
        except ExtractorError as error:
            assert "failed on it" not in str(error)
