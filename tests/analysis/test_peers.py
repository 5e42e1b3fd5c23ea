"""The flag `unlike-peers`, on simulated devices of one flavor."""

from pathlib import Path

import numpy as np
import pytest
from support import grid, level1, steps, sweep, write_csv

import extractor
from extractor import Facts, Selection


def flagged(devices, top=3.0, **selection):
    """Each device is the factor by which it outdoes its stated size, and any other facts."""
    rng = np.random.default_rng(0)
    with extractor.Store(":memory:", create=True) as store:
        for name, (factor, more) in devices.items():
            more, width = dict(more), float(rng.choice([1, 4, 20]))
            biases = grid(steps(0, more.pop("top", top), 0.05), [0.05, 2])
            law = {"beta": 1e-4 * width * factor, "vt0": more.pop("vt0", 0.7)}
            path = write_csv(Path(f"{name}.csv"), sweep(level1, biases, rng, 0.002, **law))
            extractor.ingest(store, path, Facts(**{"w": width * 1e-6, "l": "1u"} | more))
        found = extractor.check(store, Selection(**selection))
    return {c.device.name: c.flags["unlike-peers"] for c in found if "unlike-peers" in c.flags}


SOUND = {f"s{i}": (factor, {}) for i, factor in enumerate([0.85, 0.95, 1, 1.05, 1.5])}


def test_wrong_sizes_and_limited_arrays_stand_out_even_if_they_are_many():
    odd = {
        "a": (4, {}),
        "b": (4.1, {}),
        "c": (3.9, {}),
        "array": (0.1, {}),
        "short": (4, {"top": 2}),
    }
    found = flagged(SOUND | {"s5": (1.1, {}), "s6": (0.9, {})} | odd)
    assert found.keys() == odd.keys()
    assert "0.1 times" in found["array"] and "wiring" in found["array"]


def test_peers_are_of_one_length_flavor_and_temperature_whatever_is_selected():
    apart = {
        "long": (4, {"l": "2u"}),
        "other": (4, {"flavor": "x"}),
        "hot": (0.3, {"temp": "125C"}),
    }
    assert list(flagged(SOUND | apart | {"odd": (3, {})})) == ["odd"]
    assert list(flagged(SOUND | {"odd": (3, {})}, device="odd")) == ["odd"]


def test_of_two_that_disagree_neither_is_trusted():
    found = flagged({"a": (1, {}), "b": (3, {})})
    assert sorted(found) == ["a", "b"] and "one side is wrong" in found["a"]


def test_a_shift_of_vt_near_threshold_is_not_a_wrong_size():
    assert not flagged(SOUND | {"early": (1, {"vt0": 0.65})}, top=0.8)


def test_a_longer_sweep_is_not_judged_at_its_foot():
    short = {name: (1, {"top": 1.0}) for name in "abc"}
    assert not flagged(short | {"long": (1, {"vt0": 0.55})})


@pytest.mark.parametrize("command", ["check", "show --device odd", "report -o r.html"])
def test_commands_show_it(run, command):
    biases = grid(steps(0, 3, 0.05), [0.05, 2])
    for name, width, lot in (("a", 10, "A"), ("b", 10, "B"), ("odd", 2, "B")):
        write_csv(
            Path(f"{name}.csv"),
            sweep(level1, biases, vt0=0.7 + 0.05 * (lot == "B"), lam=width / 500),
        )
        run(f"run {name}.csv --w {width}u --l 1u --tag lot={lot} --model device")
    shown = run(command).stdout
    if "report" in command:
        shown = Path("r.html").read_text("utf-8")
        assert "default/nmos by lot" in shown and "Δ+0.05" in shown
    assert "unlike-peers" in shown
