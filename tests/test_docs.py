"""The manual's commands are run as written, and its outputs, equations and links are checked."""

import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from served import served
from support import BUILT_IN, EXAMPLES, MODELS, ROOT, require

import extractor
from extractor.plugin import Bias
from extractor.service.http import limits

DOCS = ROOT / "docs"
DECIMAL = re.compile(r"[-+]?\d+\.\d+|[-+]\d+")


def blocks(page, language):
    return "".join(
        re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    )


def walk_through(page):
    shutil.copytree(EXAMPLES, "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", blocks(page, "sh")],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def same_line(shown, printed):
    """The same words. Numbers may differ a little, as they do between versions of ngspice."""
    if DECIMAL.sub("#", shown).split() != DECIMAL.sub("#", printed).split():
        return False
    return all(
        float(a) == pytest.approx(float(b), rel=0.02, abs=2.5 / 10 ** len(a.partition(".")[2]))
        for a, b in zip(DECIMAL.findall(shown), DECIMAL.findall(printed), strict=True)
    )


def follow_guide(page):
    """Run a page's commands, and check that they print what the page shows."""
    done = walk_through(page)
    shown = [line for line in blocks(page, "text").splitlines() if line.strip("─ ")]
    printed = (done.stdout + done.stderr).splitlines()
    missing = [line for line in shown if not any(same_line(line, other) for other in printed)]
    assert shown and not missing, done.stdout + done.stderr
    return done


def test_the_readme_shows_what_its_first_example_prints():
    shown = blocks("../README.md", "text")
    assert "vt0" in shown and shown in walk_through("../README.md").stdout


def test_characterizing():
    assert "gm_id" in follow_guide("characterize.md").stdout
    assert Path("fit.png").stat().st_size > 5000
    assert ".subckt nch d g s b" in Path("nch.lib").read_text()


def test_comparing():
    assert "node350" in follow_guide("comparing.md").stdout
    assert all(
        Path(name).stat().st_size > 5000
        for name in ("wafer.png", "ioff.png", "nodes.png", "length.svg", "heat.pdf", "nodes.html")
    )


def test_the_curl_examples_reach_a_service_with_a_token(monkeypatch):
    require(shutil.which("curl"), "curl")
    token = "a long token for this test"
    with served("extractor.db", EXTRACTOR_TOKEN=token) as client:
        monkeypatch.setenv("LAB", str(client.base_url).rstrip("/"))
        monkeypatch.setenv("EXTRACTOR_TOKEN", token)
        done = follow_guide("serving.md")
    assert '"status": "stored"' in done.stdout and '"state":"done"' in done.stdout
    assert ".subckt nch d g s b" in Path("nch.lib").read_text()


def test_the_serving_page_states_the_limits_that_hold():
    page = (DOCS / "serving.md").read_text("utf-8")
    for name in ("UPLOAD_BYTES", "UPLOAD_BYTES_AT_ONCE", "PASTED_BYTES", "TRIAL_BYTES"):
        assert f" {getattr(limits, name) // limits.MB} MB" in page
    for name in ("UPLOAD_FILES", "QUEUED_JOBS", "WAITING_TASKS", "DEFAULT_ROWS", "MOST_ROWS"):
        assert f" {getattr(limits, name):,} " in page


def test_card_check():
    require(shutil.which("ngspice"), "ngspice")
    assert walk_through("card-check.md").stdout.count("rejected [1]") == 2
    assert Path("card.png").stat().st_size > 5000 and ",ok," in Path("check.csv").read_text()


def test_from_a_tracers_file_to_a_switch():
    require(shutil.which("ngspice"), "ngspice")
    on = re.search(r"von += +(\S+)", follow_guide("discrete.md").stdout)[1]
    assert float(on) == pytest.approx(24 * 0.39 / 12.39, rel=0.05)  # the true part has 0.39 Ω


def test_from_a_library_to_design_values():
    require(shutil.which("ngspice"), "ngspice")
    assert "gm/gds" in follow_guide("simulate.md").stdout and Path("sizing.png").exists()


def test_library():
    require(shutil.which("ngspice"), "ngspice")
    done = follow_guide("library.md")
    assert "Every number was reproduced" in done.stderr
    assert "the library has moved" in done.stdout and "1.1 differs" in done.stdout
    out = [float(v) for v in re.findall(r"^\d+\t\S+\t(\S+)", done.stdout, re.MULTILINE)]
    assert (len(out), out[0], out[-1]) == pytest.approx((19, 1.8, 0), abs=0.01)
    name = "n_l180n_27C_idvg.csv"
    assert (
        Path("originals/node180/nmos", name).read_bytes()
        == (EXAMPLES / "node180" / name).read_bytes()
    )


def test_from_the_examples_to_a_ring_oscillator():
    require(shutil.which("ngspice"), "ngspice")
    period = re.search(r"period += +(\S+)", follow_guide("cards.md").stdout)[1]
    assert 10e-12 < float(period) / 10 < 100e-12  # the delay of a 180 nm inverter


def test_the_scripting_page_opens_with_five_lines_from_a_frame_to_a_plot(capsys):
    shutil.copytree(EXAMPLES, "examples")
    page = (DOCS / "scripting.md").read_text("utf-8")
    code = re.match(r"# Scripting\n\n```python\n(.*?)```", page, re.DOTALL)[1]
    *lines, last = filter(None, code.splitlines())
    names = {}
    exec("\n".join(lines), names)
    assert len(lines) == 4 and eval(last, names).axes
    assert re.search(r"\(vt0\) +0\.\d+ ± ", capsys.readouterr().out)
    assert [path.name for path in Path().iterdir()] == ["examples"]


def test_python_example(capsys):
    shutil.copytree(EXAMPLES, "examples")
    exec(blocks("scripting.md", "python"))
    assert "id_model" in capsys.readouterr().out


def test_the_reference_is_current():
    for page, write in runpy.run_path(str(DOCS / "make_reference.py"))["PAGES"].items():
        assert write() == (DOCS / page).read_text("utf-8")


def test_every_public_name_loads():
    for name in extractor.__all__:
        assert getattr(extractor, name).__name__ == name


def anchors(page):
    """Each heading's anchor, as GitHub makes it."""
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for path, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"


def printed_equation(model):
    if model == "all-region":
        return re.search(r"```\n(R  = .*?)```", (DOCS / "all-region.md").read_text("utf-8"), re.S)[
            1
        ]
    return re.search(rf"^{model}:\n((?:  .*\n)+)", (DOCS / "models.md").read_text("utf-8"), re.M)[1]


def evaluate(equation, symbols):
    """The Id of an equation in the manual's notation."""
    code = re.sub(r"√(\w+)", r"√(\1)", textwrap.dedent(equation))
    spellings = {"√": "sqrt", "·": "*", "−": "-", "^": "**", "²": "**2", "lambda*": "lambda_*"}
    for printed, python in spellings.items():
        code = code.replace(printed, python)
    names = {"sqrt": np.sqrt, "exp": np.exp, "ln": np.log, "min": np.minimum, "max": np.maximum}
    names |= {"sp": lambda x: np.logaddexp(0, x), "lambda_": symbols.get("lambda"), **symbols}
    exec(code, names)
    return names["Id"]


def assert_equation_runs(equation, model):
    """At random biases, with every parameter away from a value that would hide its term."""
    rng = np.random.default_rng(0)
    vgs, vds, vbs = rng.uniform((-1, 0, -3), (4, 4, 2), (500, 3)).T
    sizes = {"kp": 1e-4, "i0": 1e-7, "ec": 5e6, "n": 2, "knee": 5}
    for ut in (0.001, 0.026, 0.035) * 5:
        values = {p.name: sizes.get(p.name, 1) * rng.uniform(0.3, 0.9) for p in model.parameters}
        symbols = {"Vgs": vgs, "Vds": vds, "Vbs": vbs, "Vsb": -vbs, "M": 2, "W": 1e-6, "L": 2e-7}
        symbols |= {"Ut": ut, "β": values.get("kp", 0) * 10, **values}
        if model.name == "all-region":  # as the page says above its equation
            symbols |= {"Ut": max(ut, 0.005), "φ": 0.7}
        runs = model.current(Bias(vgs, vds, vbs, ut, squares=10, length=2e-7), values)
        assert evaluate(equation, symbols) == pytest.approx(runs, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_printed_equation_is_the_one_that_runs(name):
    assert_equation_runs(printed_equation(name), MODELS[name])


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_equation_at_the_top_of_a_models_file_is_the_one_that_runs(name):
    docstring = inspect.getmodule(MODELS[name]).__doc__
    assert_equation_runs("".join(re.findall(r"^    .*\n", docstring, re.M)), MODELS[name])


def test_the_printed_option_of_clm_is_the_one_that_runs():
    page = (DOCS / "models.md").read_text("utf-8")
    factor = re.search(r"changes the last factor of `clm` to `(.*?)`", page)[1]
    equation = printed_equation("clm").replace("(1 + lambda·Vds)", factor)
    assert_equation_runs(equation, MODELS["clm"].with_choices({"saturation": "vds-vdsat"}))
