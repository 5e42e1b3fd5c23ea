"""`extract`, figures with no path, and how results print."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import EXAMPLES, TRANSFER, frame

import extractor
from extractor import ExtractorError, Facts, Selection, extract

SIZE = {"w": np.float64(10e-6), "l": "1u"}


def test_extract_gives_the_values_that_made_the_data():
    result = extract([frame(TRANSFER), io.StringIO(frame().to_csv(index=False))], **SIZE)
    found = [result.params[name].value for name in ("vt0", "kp", "lambda", "gamma")]
    assert found == pytest.approx([0.7, 1e-4, 0.04, 0.5], rel=0.01)
    assert result.fits["body-effect"].status == "ok" and not result.flags
    assert isinstance(result.plot(model="clm", panels="output"), Figure)
    assert not list(Path().iterdir())
    assert result.plot("m.png") == [Path("m.png")]


def test_extract_agrees_with_a_store(examples):
    paths = sorted((EXAMPLES / "node90").glob("p_l90n_27C_*"))
    (own,) = extractor.fits(examples, Selection(tech="node90", device="p_l90n", model="device"))
    result = extract(paths, w=own.device.w, l=own.device.l, vdd=own.device.vdd)
    for name, estimate in own.params.items():
        assert result.params[name].value == pytest.approx(estimate.value, rel=1e-4)


def test_what_was_assumed_is_printed():
    result = extract(frame().assign(probe=3.0))
    for text in (repr(result), result._repr_html_()):
        assert all(word in text for word in ("taken as NMOS", "taken as 27 °C", "probe"))
        assert " --" not in text and "(--" not in text


def test_a_dead_device_has_undetermined_values_and_a_plot():
    result = extract(frame(TRANSFER).assign(id=1e-13), type="n")
    assert result.params["vt0"].value is None and "dead" in result.flags
    assert "dead" in repr(result) and result.plot().axes


def hot(table, celsius):
    return table.assign(**{"temp (C)": celsius})


@pytest.mark.parametrize(
    ("data", "facts", "words"),
    [
        (pd.concat([frame().assign(device="a"), frame().assign(device="b")]), {}, "2 devices"),
        (
            pd.concat([frame().assign(device="a"), frame().assign(device="b")]),
            {"device": "a"},
            "2 devices",
        ),
        ([frame().assign(device="a"), frame(TRANSFER).assign(device="b")], {}, "2 devices"),
        (
            [frame().assign(device="a"), frame(TRANSFER).assign(device="b")],
            {"device": "a"},
            "2 devices",
        ),
        (pd.concat([hot(frame(), 27), hot(frame(), 85)]), {"temp": "27C"}, "2 temperatures"),
        ([hot(frame(), 27), hot(frame(TRANSFER), 85)], {}, "2 temperatures"),
        ([hot(frame(), 27), hot(frame(TRANSFER), 85)], {"temp": "27C"}, "2 temperatures"),
        ([frame(), hot(frame(TRANSFER), 85)], {}, "state no temperature"),
        ([frame(), frame(vt0=0.5)], {}, "different currents"),
        ([frame(), -frame()], {}, "2 types"),
        (EXAMPLES / "node90", {}, "devices"),
        (frame().drop(columns="vds"), {}, "vds=VOLTS"),
        (frame().assign(id=-frame()["id"]), {}, r"columns=\['id=-id'\]"),
        (frame().iloc[:0], {}, "empty"),
        ("absent.csv", {}, "absent.csv"),
        ([], {}, "empty"),
        (
            pd.concat([frame().assign(device=1000001), frame(TRANSFER).assign(device=1000002)]),
            {},
            "2 devices",
        ),
        (
            pd.concat([frame().assign(flavor="a"), frame(TRANSFER).assign(flavor="b")]),
            {},
            "2 flavors",
        ),
        (frame().set_index("vgs").set_axis(range(3), axis=1), {}, "column 0"),
        ("vgs,id\n1,2\n" * 100, {}, "StringIO"),
        (frame(), {"temp": np.int64(27), "w": np.float64(1e-5)}, "kelvin"),
        (frame().to_numpy(), {}, "give a DataFrame"),
        ({"vgs": [1, 2], "id": [1]}, {}, "same length"),
        (frame(), {"width": "1u"}, "width="),
        (frame(), {"temp": 27}, "kelvin"),
        (frame(), {"w": 10}, "not plausible"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_speak_python(data, facts, words):
    with pytest.raises(ExtractorError, match=words) as refusal:
        extract(data, **facts)
    assert "--" not in str(refusal.value)


def test_plots_return_their_figure(examples):
    one = Selection(tech="node90", device="n_l90n")
    assert "n_l90n" in extractor.plot_fits(examples, selection=one).get_suptitle()
    figure = extractor.plot_parameters(examples, params="vt0", against="l")
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(extractor.UsageError, match="narrow"):
        extractor.plot_fits(examples)


def test_matplotlib_is_left_as_it_was(files):
    script = f"""
import sys, matplotlib
before = dict(dict.items(matplotlib.rcParams))
import extractor
extractor.extract({str(files[0])!r}).plot()._repr_png_()
assert dict(dict.items(matplotlib.rcParams)) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_results_print_briefly_and_names_stay_text():
    name = "<img src=x>"
    table = frame(TRANSFER).assign(**{"\x1b[2J<script>": 1.0})
    with extractor.Store(":memory:", create=True) as store:
        results = extractor.ingest(store, table, Facts(tech=name, device=name, **SIZE))
        results += [*results[0].measurements, extractor.fit(store), extract(table, device=name)]
        results += [extractor.create_release(store, "r", "1", note="\x1b[2J<script>")]
        for query in ("fits", "devices", "check", "merit", "compare", "technology_sets", "trace"):
            results += getattr(extractor, query)(store)
        results += extractor.op(store, vgs=2, vds=2)
        results += extractor.fits(store)[0].params.values()
    for result in results:
        for text in (repr(result), str(result)):
            assert len(text) < 4000 and not any(s in text for s in ("\x1b", "b'", "Device("))
        page = result._repr_html_()
        assert "<img src=x" not in page and "<script" not in page
