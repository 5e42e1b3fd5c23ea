"""Print the tables of docs/accuracy.md: `python benchmarks/accuracy.py MANIFEST...`.

Each model is fitted to every sound device three times: with all points, without one gate step of
the output families, and without one body bias. Errors are RMS for a device, and medians over them.
A device's own values are read twice: from its whole sweeps, and from sweeps that stop early.
"""

import os
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import extractor
from extractor.analysis.check import find_flags
from extractor.api.loading import selected_curves
from extractor.domain.device import Sweep
from extractor.domain.results import FAULTS
from extractor.fitting.curves import Curves, bias_of
from extractor.fitting.engine import fit_model, nmos_values
from extractor.registry import load_plugins

MODELS = dict(load_plugins().models)
OWN_VALUES = MODELS.pop("device")
SHORTENED = 0.7  # of each sweep's range
COLUMNS = (
    "Own region",
    "On state",
    "90th percentile",
    "Withheld gate step",
    "Withheld body bias",
    "gm",
    "Saturated gds",
)


def rms(errors):
    return 100 * np.sqrt(np.mean(np.square(errors))) if len(errors) else np.nan


def fitted(model, data):
    """The model's current as a function of bias, in NMOS signs, and its error over its region."""
    outcome = fit_model(model, data, extractor.FitOptions(), {})
    values = nmos_values(model, data.device.sign, outcome.equation_values)
    law = lambda *volts: model.current(bias_of(data.device, data.temp, *volts), values)  # noqa: E731
    return (law, 100 * outcome.error_region) if outcome.usable else (None, np.nan)


def without(data, withheld):
    parts = [(data.sweep == k) & ~withheld for k in np.unique(data.sweep[~withheld])]
    columns = (data.vgs, data.vds, data.vbs, data.id)
    return Curves(
        data.device,
        data.temp,
        [Sweep(*(data.device.sign * c[part] for c in columns)) for part in parts],
    )


def withheld_sets(data, on):
    """The second-highest gate step at zero body bias, and the middle body bias."""
    output = np.zeros(len(on), bool)
    for curve in data.output:
        output[curve.points] = True
    gates = np.unique(data.gate_level[on & data.unbiased & output])
    bodies = np.unique(data.body_level)
    nothing = np.zeros(len(on), bool)
    return (
        data.gate_level == gates[-2] if len(gates) > 2 else nothing,
        data.body_level == bodies[len(bodies) // 2] if len(bodies) > 2 else nothing,
    )


def slope_errors(data, law, on):
    """gm by the same differences on both, and gds as the slope of each output curve's top third."""
    gm, gds = [], []
    for curve in data.transfer_at():
        i = curve.points
        measured, modelled = (
            np.gradient(y, data.vgs[i])
            for y in (data.id[i], law(data.vgs[i], data.vds[i], data.vbs[i]))
        )
        steep = on[i] & (measured > 0.2 * measured.max())
        gm += list(modelled[steep] / measured[steep] - 1)
    for curve in data.output:
        i = curve.points[
            on[curve.points]
            & data.unbiased[curve.points]
            & (data.vds[curve.points] > curve.x[-1] * 2 / 3)
        ]
        if len(i) > 4:
            (measured, level), (modelled, _) = (
                np.polyfit(data.vds[i], y, 1)
                for y in (data.id[i], law(data.vgs[i], data.vds[i], data.vbs[i]))
            )
            if (
                0.002 < measured * curve.x[-1] / level < 1
            ):  # saturated, with a slope clear of the noise
                gds.append(modelled / measured - 1)
    return rms(gm), rms(gds)


def shifts_of(data):
    """How far each own value moves when the sweeps stop early: vt0 in mV, the rest in percent."""
    vdd = data.device.vdd or min(data.vgs.max(), data.vds.max())
    whole = Curves(replace(data.device, vdd=vdd), data.temp, data.sweeps)
    short = without(whole, np.maximum(whole.vgs, whole.vds) > SHORTENED * vdd)
    a, b = (fit_model(OWN_VALUES, d, extractor.FitOptions(), {}).params for d in (whole, short))
    shifts = {}
    for name in OWN_VALUES.headline:
        if name in a and a[name].value:
            moved = b[name].value if name in b and b[name].value is not None else np.nan
            scale = 1e3 if name == "vt0" else 100 / a[name].value
            shifts[name] = abs(moved - a[name].value) * scale
    return shifts


def report_shifts(shifts):
    print(
        "\n| Value | Devices | Still given | Median shift | 90th percentile |\n" + "|---" * 5 + "|"
    )
    for name in OWN_VALUES.headline:
        every = np.array([found[name] for found in shifts if name in found])
        given, unit = every[np.isfinite(every)], " mV" if name == "vt0" else "%"
        if len(given):
            cells = " | ".join(f"{np.quantile(given, q):.1f}{unit}" for q in (0.5, 0.9))
            print(f"| `{name}` | {len(every)} | {len(given)} | {cells} |")


def errors_of(data):
    on = data.clean & (data.id > 0.01 * data.id.max())
    held = [
        (mask & on, without(data, mask) if mask.any() else None) for mask in withheld_sets(data, on)
    ]
    results = {}
    for name, model in MODELS.items():
        law, own = fitted(model, data)
        if law is None:
            continue
        if name == "subthreshold":  # it makes no claim about the on state
            results[name] = [own, *[np.nan] * 5]
            continue
        tests = [(on, law), *((mask, rest and fitted(model, rest)[0]) for mask, rest in held)]
        misses = [
            rms(f(data.vgs[m], data.vds[m], data.vbs[m]) / data.id[m] - 1) if f else np.nan
            for m, f in tests
        ]
        results[name] = [own, *misses, *slope_errors(data, law, on)]
    return data.device.tech, results


def report(manifest):
    errors = defaultdict(lambda: defaultdict(list))
    with (
        tempfile.TemporaryDirectory() as folder,
        extractor.Store(Path(folder, "a.db"), create=True) as store,
    ):
        extractor.ingest(store, manifest=manifest)
        sound = [
            Curves(c.device, c.temp, c.sweeps)  # anew, since what it remembers cannot be pickled
            for c in selected_curves(store, extractor.Selection())
            if FAULTS.isdisjoint(find_flags(c))
        ]
    technologies = len({data.device.tech for data in sound})
    with ProcessPoolExecutor() as pool:
        report_shifts(list(pool.map(shifts_of, sound, chunksize=4)))
        for tech, results in pool.map(errors_of, sound, chunksize=4):
            for name, figures in results.items():
                errors[tech if technologies <= 3 else f"{technologies} nodes"][name].append(figures)
    for tech, by_model in errors.items():
        print(f"\n| {tech} | Devices | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 2)}|")
        for name in MODELS:
            columns = [c[np.isfinite(c)] for c in np.array(by_model[name]).T]
            figures = [(c, 0.5) for c in columns]
            figures.insert(2, (columns[1], 0.9))
            cells = " | ".join(f"{np.quantile(c, q):.1f}" if len(c) else "" for c, q in figures)
            print(f"| `{name}` | {len(by_model[name])} | {cells} |")


if __name__ == "__main__":
    for path in sys.argv[1:]:
        report(Path(path))
