"""Print the table of docs/speed.md: `python benchmarks/speed.py MANIFEST`.

MANIFEST lists .mdm files. Each time is the best of --repeats runs, taken in turn with its rival's.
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
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import baseline
import numpy as np
import pandas as pd

import extractor

FIVE = ["square-law", "clm", "body-effect", "subthreshold", "velocity-saturation"]
MODELS = [f"--model={name}" for name in FIVE]
# A small parent, because a child's peak memory counts what it was forked from.
PEAK = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
    "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
)


def call(*command):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def command(db, *arguments):
    return sys.executable, "-m", "extractor", "--db", db, *arguments


def race(repeats, *jobs):
    """The best time of each job. One that returns a function only sets that up, untimed."""
    best = [np.inf] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            if callable(work := job()):
                start = time.perf_counter()
                work()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def row(what, target, ratio, holds, detail):
    print(f"| {what} | {target} | {ratio}{'' if holds else ', short'} | {detail} |", flush=True)


def fresh(source=None):
    Path("work.db").unlink(missing_ok=True)
    return shutil.copy(source, "work.db") if source else "work.db"


def fitting(manifest, repeats):
    call(*command("read.db", "ingest", "--manifest", manifest))
    devices = list(baseline.read_devices(manifest))

    def ours():
        store = extractor.Store(fresh("read.db"))
        return lambda: (extractor.fit(store, extractor.Selection(model=FIVE)), store.close())

    a, b = race(repeats, ours, lambda: baseline.fit_all(devices))
    row(
        "Fitting five models, one core",
        "4 × the baseline's rate",
        f"{b / a:.1f} ×",
        b / a >= 4,
        f"{a:.2f} s against {b:.2f} s",
    )

    def whole():
        call(*command(fresh(), "ingest", "--manifest", manifest, "-j2"))
        call(*command("work.db", "fit", *MODELS, "-j2"))

    a, b = race(repeats, whole, lambda: call(sys.executable, baseline.__file__, manifest))
    row(
        "`ingest` and `fit`, whole process, two cores",
        "3 × the baseline",
        f"{b / a:.1f} ×",
        b / a >= 3,
        f"{a:.1f} s against {b:.1f} s",
    )

    one, two, again = race(
        repeats,
        lambda: call(*command(fresh("read.db"), "fit", "-j1")),
        lambda: call(*command(fresh("read.db"), "fit", "-j2")),
        lambda: call(*command("work.db", "fit", "-j2")),
    )
    row(
        "Two workers against one, six models",
        "1.7 ×",
        f"{one / two:.2f} ×",
        one / two >= 1.7,
        f"{two:.1f} s against {one:.1f} s",
    )
    row(
        "`fit` again, nothing changed",
        "under 5%",
        f"{again / two:.1%}",
        again < 0.05 * two,
        f"{again:.2f} s against {two:.1f} s",
    )


def starting(repeats):
    a, b = race(
        3 * repeats,
        lambda: call(*command("none.db", "--help")),
        lambda: call(sys.executable, "-c", "import pandas, scipy.optimize, sqlalchemy"),
    )
    row(
        "`--help` against importing pandas, SciPy and SQLAlchemy",
        "under 25%",
        f"{a / b:.0%}",
        a < b / 4,
        f"{a:.2f} s against {b:.2f} s",
    )


def large_file(repeats):
    vds, vgs = (
        v.ravel()
        for v in np.meshgrid(
            np.linspace(0.003, 3, 1000), np.linspace(0.003, 3, 1000), indexing="ij"
        )
    )
    table = np.column_stack(
        (vgs, vds, 0 * vgs, baseline.level1(vgs, vds, 0, 0.7, 1e-3, 0.04) + 1e-12)
    )
    np.savetxt("large.csv", table, "%.4f,%.4f,%.1f,%.6e", header="vgs,vds,vbs,id", comments="")

    def ours():
        store = extractor.Store(fresh(), create=True)

        def work():
            with store:
                assert extractor.ingest(store, "large.csv")[0].status == "stored"

        return work

    cores = os.sched_getaffinity(0)
    for where, allowed in (("", cores), (", both on one core", {min(cores)})):
        os.sched_setaffinity(0, allowed)
        a, b = race(5 * repeats, ours, lambda: len(pd.read_csv("large.csv")))
        row(
            f"A million-row CSV against `pandas.read_csv`{where}",
            "within 3 ×",
            f"{a / b:.1f} ×",
            a <= 3 * b,
            f"{a:.2f} s against {b:.2f} s",
        )
    os.sched_setaffinity(0, cores)


def scaling(manifest, repeats):
    """Copies of each device, with a comment that makes every file distinct."""
    with manifest.open() as file:
        rows = list(csv.DictReader(file))
    costs = []
    for copies in (1, 10):
        with Path("many.csv").open("w") as out:
            writer = csv.DictWriter(out, list(rows[0]))
            writer.writeheader()
            for k in range(copies):
                for n, entry in enumerate(rows):
                    Path(f"{k}_{n}.mdm").write_bytes(
                        f"! copy {k}\n".encode() + (manifest.parent / entry["file"]).read_bytes()
                    )
                    writer.writerow(
                        entry | {"file": f"{k}_{n}.mdm", "device": f"{entry['device']}_{k}"}
                    )
        costs.append([])
        for arguments in (("ingest", "--manifest", "many.csv"), ("fit", *MODELS)):
            start = time.perf_counter()
            peak = int(
                call(sys.executable, "-c", PEAK, *command(f"{copies}.db", *arguments, "-j2"))
            )
            costs[-1].append((time.perf_counter() - start, peak / 1024))
    for name, (t1, m1), (t10, m10) in zip(("ingest", "fit"), *costs, strict=True):
        row(
            f"Ten times the devices: `{name}`",
            "11 × the time, 1.5 × the memory",
            f"{t10 / t1:.1f} ×, {m10 / m1:.2f} ×",
            t10 <= 11 * t1 and m10 <= 1.5 * m1,
            f"{t10:.0f} s and {m10:.0f} MB against {t1:.1f} s and {m1:.0f} MB",
        )
    show = ("show", "--device", f"{rows[0]['device']}_0")
    a, b = race(
        3 * repeats, lambda: call(*command("10.db", *show)), lambda: call(*command("1.db", *show))
    )
    row(
        "Ten times the devices: `show` of one",
        "no slower, within 5% noise",
        f"{a / b:.2f} ×",
        a <= 1.05 * b,
        f"{a:.2f} s against {b:.2f} s",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=lambda text: Path(text).resolve())
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    # As an install does, and as it has done for the baseline's libraries.
    for folder in ("extractor", "plugins"):
        compileall.compile_dir(Path(__file__).parent.parent / folder, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print("| Measure | Target | Result | Times |\n|---|---|---|---|")
        fitting(options.manifest, options.repeats)
        starting(options.repeats)
        large_file(options.repeats)
        scaling(options.manifest, options.repeats)


if __name__ == "__main__":
    main()
