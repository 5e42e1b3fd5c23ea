"""One odd device does not drag a line through the others."""

import numpy as np
import pytest
from pytest import approx

from extractor.analysis.statistics import robust_line


@pytest.mark.parametrize("count", [4, 5, 9])
@pytest.mark.parametrize("odd", [0, 2, -1])
def test_a_point_far_from_the_line_is_left_out(count, odd):
    x = np.arange(1.0, count + 1)
    y = 2 * x + 1
    y[odd] *= 1.5
    line = robust_line(x, y, 2 * x + 1)
    assert (line.slope, line.intercept) == approx((2, 1))


def test_three_points_all_count():
    line = robust_line(np.array([1.0, 2, 3]), np.array([1.0, 2, 6]), np.ones(3))
    assert (line.slope, line.intercept) == approx((2.5, -2))
