"""The manual's commands are run as written."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT, require

import extractor

DOCS = ROOT / "docs"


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


def test_the_readme_shows_what_its_first_example_prints():
    shown = blocks("../README.md", "text")
    assert "vt0" in shown and shown in walk_through("../README.md").stdout


def test_comparing():
    assert "node350" in walk_through("comparing.md").stdout
    assert all(
        Path(name).stat().st_size > 5000
        for name in ("fit.png", "nodes.png", "length.svg", "heat.pdf", "nodes.html")
    )


def test_card_check():
    require(shutil.which("ngspice"), "ngspice")
    assert walk_through("card-check.md").stdout.count("rejected [1]") == 2
    assert Path("card.png").stat().st_size > 5000 and ",ok," in Path("check.csv").read_text()


def test_library():
    require(shutil.which("ngspice"), "ngspice")
    done = walk_through("library.md")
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
    period = re.search(r"period += +(\S+)", walk_through("cards.md").stdout)[1]
    assert 10e-12 < float(period) / 10 < 100e-12  # the delay of a 180 nm inverter


def test_the_scripting_page_opens_with_five_lines_from_a_frame_to_a_plot(capsys):
    shutil.copytree(EXAMPLES, "examples")
    page = (DOCS / "scripting.md").read_text("utf-8")
    code = re.match(r"# Scripting\n\n```python\n(.*?)```", page, re.DOTALL)[1]
    *lines, last = filter(None, code.splitlines())
    names = {}
    exec("\n".join(lines), names)
    assert len(lines) == 4 and eval(last, names).axes
    assert re.search(r"vt0 +0\.\d+ ± ", capsys.readouterr().out)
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


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
