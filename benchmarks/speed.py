"""Print the table of docs/speed.md: `python benchmarks/speed.py MANIFEST`.

MANIFEST lists .mdm files. Each time is the median of --repeats runs by the clock, and the two sides
of a row are run in turn.
"""

import argparse
import compileall
import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import baseline
import numpy as np
import pandas as pd

import extractor

ROOT = Path(__file__).resolve().parent.parent
TEXTBOOK = ["square-law", "clm", "body-effect", "subthreshold", "velocity-saturation"]
TEXTBOOK_OPTIONS = [f"--model={name}" for name in TEXTBOOK]
SHORT_REPEATS = 3  # times --repeats, for what takes under a second
# A small parent, because a child's peak memory counts what it was forked from.
PEAK = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
    "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
)


def call(*command, env=None):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=env)
    if done.returncode:
        sys.exit(f"{' '.join(done.args)} failed:\n{done.stderr}")
    return done.stdout


def command(db, *arguments):
    return sys.executable, "-m", "extractor", "--db", db, *arguments


def fresh(db, source=None):
    """The name of a store that does not exist yet, or that is a new copy of `source`."""
    Path(db).unlink(missing_ok=True)
    return shutil.copy(source, db) if source else db


def timed(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def medians(repeats, *jobs):
    """Each job returns its own measurement, so that it can leave out its preparation."""
    rounds = [[job() for job in jobs] for _ in range(repeats)]
    return [median(results) for results in zip(*rounds, strict=True)]


def row(what, ours, rival, theirs, unit="s"):
    ratio = f"{max(ours, theirs) / min(ours, theirs):.2f} times"
    less, more = ("as fast", "as long") if unit == "s" else ("less", "as much")
    cells = (what, f"{ours:.3g} {unit}", rival, f"{theirs:.3g} {unit}")
    print(f"| {' | '.join(cells)} | {ratio} {less if ours < theirs else more} |", flush=True)


@contextmanager
def on_cores(count):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    yield
    os.sched_setaffinity(0, allowed)


def script(options):
    ingest = ("ingest", "--manifest", options.manifest, "-j2")
    call(*command("read.db", *ingest))
    devices = list(map(baseline.read_device, baseline.listed_devices(options.manifest)))

    def fit():
        with extractor.Store(fresh("work.db", "read.db")) as store:
            return timed(extractor.fit, store, extractor.Selection(model=TEXTBOOK))

    def whole():
        reading = timed(call, *command(fresh("work.db"), *ingest))
        return reading + timed(call, *command("work.db", "fit", *TEXTBOOK_OPTIONS, "-j2"))

    with on_cores(1):
        a, b = medians(options.repeats, fit, lambda: timed(list, map(baseline.try_fit, devices)))
    row("Fitting the five textbook models, one core", a, "The lmfit script, one core", b)
    rival = partial(timed, call, sys.executable, baseline.__file__, options.manifest, 2)
    a, b = medians(options.repeats, whole, rival)
    row("`ingest` and `fit` of those models, two cores", a, "The lmfit script, two cores", b)


def workers(options):
    call(*command("read.db", "ingest", "--manifest", options.manifest))
    one, two, again = medians(
        options.repeats,
        lambda: timed(call, *command(fresh("work.db", "read.db"), "fit", "-j1")),
        lambda: timed(call, *command(fresh("work.db", "read.db"), "fit", "-j2")),
        lambda: timed(call, *command("work.db", "fit", "-j2")),
    )
    row("Default `fit`, two cores", two, "One core", one)
    row("`fit` again, with nothing changed", again, "The first `fit`, two cores", two)


def start(options):
    a, b = medians(
        SHORT_REPEATS * options.repeats,
        partial(timed, call, *command("none.db", "--help")),
        partial(timed, call, sys.executable, "-c", "import pandas, scipy.optimize, sqlalchemy"),
    )
    row("`--help`", a, "Importing pandas, SciPy and SQLAlchemy", b)


def large_file(options):
    vgs, vds = (v.ravel() for v in np.meshgrid(*[np.linspace(0.003, 3, 1000)] * 2))
    current = baseline.level1(vgs, vds, 0, 0.7, 1e-3, 0.04) + 1e-12
    table = np.column_stack((vgs, vds, 0 * vgs, current))
    np.savetxt("large.csv", table, "%.4f,%.4f,%.1f,%.6e", header="vgs,vds,vbs,id", comments="")

    def ingest():
        with extractor.Store(fresh("work.db"), create=True) as store:
            seconds = timed(extractor.ingest, store, "large.csv")
            assert len(extractor.devices(store)) == 1
        return seconds

    rival = partial(timed, pd.read_csv, "large.csv")
    a, b = medians(SHORT_REPEATS * options.repeats, ingest, rival)
    row("Storing a CSV of a million rows, from Python", a, "`pandas.read_csv` alone", b)


def scale(options):
    """Copies of each device, with a comment that makes every file distinct."""
    with options.manifest.open() as file:
        entries = list(csv.DictReader(file))
    for copies in (1, 10):
        with Path(f"{copies}.csv").open("w") as out:
            writer = csv.DictWriter(out, list(entries[0]))
            writer.writeheader()
            for k in range(copies):
                for n, entry in enumerate(entries):
                    content = (options.manifest.parent / entry["file"]).read_bytes()
                    Path(name := f"{k}_{n}.mdm").write_bytes(f"! copy {k}\n".encode() + content)
                    writer.writerow(entry | {"file": name, "device": f"{entry['device']}_{k}"})
    megabytes = {}

    def watched(copies, db, *arguments):
        begun = time.perf_counter()
        peak = call(sys.executable, "-c", PEAK, *command(db, *arguments, "-j2"))
        megabytes.setdefault((arguments[0], copies), []).append(int(peak) / 1024)
        return time.perf_counter() - begun

    def ingest(copies):
        return watched(copies, fresh(f"{copies}.db"), "ingest", "--manifest", f"{copies}.csv")

    def fit(copies):
        return watched(
            copies, fresh(f"fitted{copies}.db", f"{copies}.db"), "fit", *TEXTBOOK_OPTIONS
        )

    def show(copies):
        arguments = ("show", "--device", f"{entries[0]['device']}_0")
        return timed(call, *command(f"fitted{copies}.db", *arguments))

    for what, job, repeats in (
        ("`ingest` of ten copies", ingest, options.repeats),
        ("`fit` of ten copies, textbook models", fit, options.repeats),
        ("`show` of one device among ten copies", show, SHORT_REPEATS * options.repeats),
    ):
        many, few = medians(repeats, partial(job, 10), partial(job, 1))
        row(what, many, "One copy", few)
        if job is not show:
            many, few = (median(megabytes[job.__name__, copies]) for copies in (10, 1))
            row(f"{what}: memory", many, "One copy", few, "MB")


GROUPS = {f.__name__: f for f in (script, workers, start, large_file, scale)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=lambda text: Path(text).resolve())
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS, help="groups of rows")
    options = parser.parse_args()
    # As an install does, and as it has done for the baseline's libraries.
    for folder in ("src", "plugins", "migrations"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    print("| What is measured | Result | Compared with | Its result | Ratio |\n" + "|---" * 5 + "|")
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder, chdir(folder), on_cores(2):
            GROUPS[name](options)


if __name__ == "__main__":
    main()
