"""Run the ngspice program on a netlist, and read back what it solved."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from extractor.domain.device import Array
from extractor.domain.errors import ExtractorError

PATIENCE = 60.0  # s: a foundry's whole library loads in half of this
# The default gmin alone would carry a picoamp, which is more than many devices leak.
GMIN = 1e-18
_COMPLAINT = re.compile(
    r"error|fatal|could not|can't|unknown|undefined|too (small|few|many)|abort|only mos", re.I
)
# These give no cause, or a line of a netlist that the user never sees.
_EMPTY_COMPLAINT = re.compile(r"error on line|fatal error in ngspice|simulation interrupted", re.I)
_NO_CONVERGENCE = re.compile(r"stepping failed|too small|iteration limit|singular matrix", re.I)


class SimulationError(ExtractorError):
    """ngspice gave no result. The message is its own reason."""


class ConvergenceError(SimulationError):
    """The netlist is sound, so looser tolerances may solve it."""


class Solved(NamedTuple):
    vectors: dict[str, Array]  # by ngspice's names, like `i(vd1)`
    log: str


def program() -> str:
    if path := shutil.which("ngspice_con") or shutil.which("ngspice"):
        return path
    raise ExtractorError(
        "cards need ngspice on the PATH: `apt install ngspice`, `brew install ngspice`, "
        "or for Windows see ngspice.sourceforge.io"
    )


def version() -> str:
    log = _execute(["-v"], None, PATIENCE)
    return found[0] if (found := re.search(r"ngspice-[\w.+]+", log)) else "ngspice"


def solve(
    netlist: Sequence[str], analysis: str, settings: Sequence[str] = (), patience: float = PATIENCE
) -> Solved:
    """Run one analysis, such as `op`. `settings` are commands to obey before the netlist is read.

    ngspice exits 0 after a fatal parameter, so only its results show that it worked.
    """
    control = [".control", analysis, "write out.raw", "quit", ".endc", ".end", ""]
    with tempfile.TemporaryDirectory(prefix="extractor") as name:
        folder = Path(name)
        # Ours takes the place of the user's own start-up file, which could change the results.
        start = ["set num_threads=1", "set filetype=binary", *settings, ""]
        (folder / ".spiceinit").write_text("\n".join(start), "utf-8")
        (folder / "in.cir").write_text("\n".join(["extractor", *netlist, *control]), "utf-8")
        log = _execute(["-b", "in.cir"], folder, patience)
        raw = folder / "out.raw"
        vectors = _vectors(raw.read_bytes()) if raw.exists() else {}
    if not vectors:
        raise (ConvergenceError if _NO_CONVERGENCE.search(log) else SimulationError)(complaint(log))
    return Solved(vectors, log)


def complaint(log: str) -> str:
    """The first lines of a log that say what went wrong."""
    lines = dict.fromkeys(" ".join(s.split()) for s in log.splitlines() if _COMPLAINT.search(s))
    causes = [line for line in lines if not _EMPTY_COMPLAINT.search(line)] or list(lines)
    return "; ".join(causes[:2])[:300] or "ngspice gave no result, and no reason"


def _execute(arguments: Sequence[str], folder: Path | None, patience: float) -> str:
    try:
        done = subprocess.run(
            [program(), *arguments],
            cwd=folder,
            env=os.environ | {"SPICE_USERINIT_DIR": str(folder)},  # or that is searched first
            timeout=patience,
            check=False,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except subprocess.TimeoutExpired:
        raise SimulationError(f"ngspice did not finish in {patience:.0f} s") from None
    return done.stdout.decode(errors="replace")


def _vectors(raw: bytes) -> dict[str, Array]:
    """Nothing, if the file is cut short or holds only ngspice's constants."""
    head, _, body = raw.replace(b"Binary:\r\n", b"Binary:\n", 1).partition(b"Binary:\n")
    header = head.decode(errors="replace")
    names = re.findall(r"^\t\d+\t(\S+)", header, re.M)
    kind = np.dtype(complex if "Flags: complex" in header else float)
    whole = names and body and not len(body) % (kind.itemsize * len(names))
    if "Plotname: constants" in header or not whole:
        return {}
    return dict(zip(names, np.frombuffer(body, kind).reshape(-1, len(names)).T, strict=True))
