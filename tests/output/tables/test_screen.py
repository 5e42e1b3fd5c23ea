"""The results for one device fit on one screen."""

from dataclasses import replace
from pathlib import Path

from support import BUILT_IN, OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Estimate, Selection
from extractor.output.tables.screen import device_screen

SIX = ["vt0", "kp", "lambda", "gamma", "n", "ec"]


def assert_one_screen(text):
    lines = text.splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    assert {"Vt", "k'", "λ", "γ", "n", "Ec", *BUILT_IN} <= {
        line.split()[0] for line in lines if line
    }


def test_one_screen_for_a_sound_device(examples, run):
    shown = run("show --device n_l90n").stdout
    assert_one_screen(shown)
    assert "misses the curves by" in shown and "mobility" in shown
    for line in ("show --device n_l90n", "show", "show --model clm", "show --l 90n --detail"):
        assert "poor" not in run(line).output and "trust" not in run(line).output
    assert len(run("show --device n_l90n --detail").stdout.splitlines()) > 60
    assert run("show").stdout.count(": own values") == 6
    assert "poor" in {row["status"] for row in run("show --device n_l90n --format json")}


def test_one_screen_for_a_faulty_device(run):
    def leaky(vgs, vds, vbs):
        return level1(vgs, vds, vbs) + 2e-4 * vds

    path = write_csv(Path("m.csv"), *(sweep(leaky, biases) for biases in (TRANSFER, OUTPUT)))
    done = run("run", path)
    assert_one_screen(done.output)
    assert "Do not trust" in done.stdout and "never-off" in done.stdout
    assert len(run("run --detail", path).stdout.splitlines()) > 40
    assert "do not trust" in " ".join(run("compare").stdout.split())


def test_the_screen_holds_the_longest_notes_and_many_flags(examples):
    found = extractor.fits(examples, Selection(device="n_l90n"))
    (own,) = [fit for fit in found if fit.model == "device"]
    long = Estimate(1.234e-4, 1.2e-6, "A/V^2", "fitted", "word " * 27 + "end")
    flags = dict.fromkeys(["never-off", "hysteresis", "clipped", "self-heating"], "flag " * 35)
    own = replace(own, params=dict.fromkeys(SIX, long), flags=flags, stale=True)
    lines = device_screen(own, [fit for fit in found if fit.model != "device"], 100, 30)
    text = "\n".join(line for line, _ in lines)
    assert_one_screen(text)
    assert text.count("end") == 6 and all(flag in text for flag in flags)
