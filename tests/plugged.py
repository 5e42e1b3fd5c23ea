"""Run the command in a process of its own, with extra plugins installed."""

import os
import subprocess
import sys
from pathlib import Path

from support import COMMAND

BROKEN_MODEL = """
import os, signal, time
from pathlib import Path
import numpy as np
from extractor.plugin import hookimpl
from extractor_plugins.models.square_law import SquareLaw

class Odd(SquareLaw):
    name = "odd"
    def current(self, b, p):
        if b.length == 9e-8:
            {action}
        return super().current(b, p)

@hookimpl
def extractor_models():
    return [Odd()]
"""


def install(**modules):
    """The environment in which these modules are plugins."""
    site = Path("site").absolute()
    info = site / "odd-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: odd\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[extractor]\n" + "".join(f"{name} = {name}\n" for name in modules)
    )
    for name, source in modules.items():
        (site / f"{name}.py").write_text(source)
    return os.environ | {"PYTHONPATH": str(site)}


def call(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def pip(*arguments):
    command = [
        sys.executable,
        "-m",
        "pip",
        *map(str, arguments),
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run(command, check=True)
