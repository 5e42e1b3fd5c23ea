"""Work is spread over no more processes than the system allows."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from extractor.api import workers


@pytest.mark.parametrize(("platform", "most"), [("win32", 61), ("linux", 128)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, platform, most):
    asked = []

    def pool(width, **_):
        asked.append(width)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(sys, "platform", platform)
    assert list(workers.run_tasks(list, ["ab", "c"], list, list, jobs=128)) == ["a", "b", "c"]
    assert asked == [most]
