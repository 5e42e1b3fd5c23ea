"""What a user would write: pandas and lmfit, the same files and stages, and nothing stored.

    python benchmarks/baseline.py MANIFEST WORKERS

It reads .mdm files, and finds Vt once for the three models that share it. It estimates no noise,
checks nothing and carries no error from stage to stage.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd

FLOOR = 1e-8  # A: above the noise of either foundry


def read_mdm(path):
    """All the blocks of a file are parsed in one call, and then given their constant biases."""
    constants, lines, counts = [], [], []
    for block in path.read_text().lower().split("begin_db")[1:]:
        header, _, table = block.partition("end_db")[0].partition("#")
        constants.append({w[1]: float(w[2]) for w in map(str.split, header.splitlines()) if w})
        names, *rows = table.strip().splitlines()
        lines += rows
        counts.append(len(rows))
    f = dict(zip(names.split(), np.loadtxt(lines, ndmin=2).T, strict=True))
    f |= {name: np.repeat([c[name] for c in constants], counts) for name in constants[0]}
    volts = {f"v{node}s": f[f"v{node}"] - f["vs"] for node in "gdb"}
    return pd.DataFrame({**volts, "id": f["id"]})


def listed_devices(manifest):
    """The manifest's rows for each device at each temperature."""
    table = pd.read_csv(manifest)
    table["file"] = [manifest.parent / name for name in table.file]
    return [rows for _, rows in table.groupby(["tech", "flavor", "device", "temp"])]


def read_device(rows):
    row = rows.iloc[0]
    sign, (w, l) = 1 if row["type"] == "n" else -1, (float(row[k][:-1]) * 1e-6 for k in "wl")
    frames = [(sign * read_mdm(f)).assign(transfer="idvg" in f.name.lower()) for f in rows.file]
    ut = 8.617e-5 * (float(row.temp[:-1]) + 273.15)
    return pd.concat(frames, ignore_index=True), row.m * w / l, l, ut


def level1(vgs, vds, vbs, vt0, beta, lam=0.0, gamma=0.0):
    vov = np.maximum(vgs - vt0 - gamma * (np.sqrt(0.7 - vbs) - np.sqrt(0.7)), 0)
    v = np.minimum(vds, vov)
    return beta * (vov - v / 2) * v * (1 + lam * vds)


def fit(law, points, **start):
    """A start is a value, or a value and a lower bound."""
    vgs, vds, vbs, measured = (points[name].to_numpy() for name in ("vgs", "vds", "vbs", "id"))
    params = lmfit.Parameters()
    for name, value in start.items():
        params.add(name, *((value[0], True, value[1]) if isinstance(value, tuple) else (value,)))
    return lmfit.minimize(
        lambda p: law(vgs, vds, vbs, measured, **p.valuesdict()), params
    ).params.valuesdict()


def turn_on(curve):
    gm = np.gradient(curve["id"].to_numpy(), curve.vgs.to_numpy())
    peak = gm[1:-1].argmax() + 1
    window, at = curve.iloc[max(peak - 2, 0) : peak + 3], curve.iloc[peak]
    start = {"vt0": at.vgs - at["id"] / gm[peak], "beta": gm[peak] / at.vds}
    return window, start


def fit_device(points, squares, length, ut):
    points = points[(points.vds > 0) & (points["id"] > FLOOR)]
    linear = points[points.transfer & (points.vds == points.vds[points.transfer].min())]
    window, start = turn_on(linear[linear.vbs == 0])
    vt0, beta = fit(lambda g, d, b, i, **p: level1(g, d, b, **p) / i - 1, window, **start).values()
    strong = points[(points.vbs == 0) & (points.vgs > vt0 + 0.15)]

    def gain(region, **held):
        found = fit(
            lambda g, d, b, i, beta: level1(g, d, b, vt0, beta, **held) / i - 1, region, beta=beta
        )
        return found["beta"] / squares

    flat = strong[
        ~strong.transfer & (strong.vds > np.maximum(strong.vgs - vt0 + 0.1, strong.vds.max() / 2))
    ]
    curve = pd.factorize(flat.vgs)[0]

    def shape(ratio, labels):
        return ratio / (np.bincount(labels, ratio) / np.bincount(labels))[labels] - 1

    lam = fit(lambda g, d, b, i, lam: shape((1 + lam * d) / i, curve), flat, lam=0.05)["lam"]
    windows = pd.concat([turn_on(c)[0] for _, c in linear.groupby("vbs")])
    body = pd.factorize(windows.vbs)[0]
    gamma = fit(
        lambda g, d, b, i, gamma: shape(level1(g, d, b, vt0, beta, lam, gamma) / i + 1e-9, body),
        windows,
        gamma=0.4,
    )["gamma"]
    biased = points[points.vgs > vt0 + gamma * (np.sqrt(0.7 - points.vbs) - np.sqrt(0.7)) + 0.15]

    def short(g, d, b, i, vt0, beta, lam, theta, inverse):
        vov = np.maximum(g - vt0, 0)
        v = np.minimum(d, vov / (1 + vov * inverse))
        return (
            beta / (1 + theta * vov) * (vov - v / 2) * v / (1 + v * inverse) * (1 + lam * d) / i - 1
        )

    results = {
        "square-law": (vt0, gain(strong)),
        "clm": (vt0, gain(strong, lam=lam), lam),
        "body-effect": (vt0, gain(biased, lam=lam, gamma=gamma), lam, gamma),
        "velocity-saturation": fit(
            short,
            strong,
            vt0=vt0,
            beta=beta,
            lam=(0.05, 0),
            theta=(0.2, 0),
            inverse=(2e-7 / length, 0),
        ),
    }
    weak = linear[(linear.vbs == 0) & (linear.vgs < vt0 - 0.05)]
    if len(weak) > 2:
        results["subthreshold"] = fit(
            lambda g, d, b, i, n, log_i0: (
                log_i0 + (g - vt0) / (n * ut) + np.log(squares * (1 - np.exp(-d / ut)) / i)
            ),
            weak,
            n=1.4,
            log_i0=-16.0,
        )
    return results


def try_fit(device):
    try:
        with np.errstate(all="ignore"):
            return fit_device(*device)
    except (ValueError, TypeError, IndexError):
        return None  # a dead or leaky device


def read_and_fit(rows):
    return try_fit(read_device(rows))


if __name__ == "__main__":
    with ProcessPoolExecutor(int(sys.argv[2])) as pool:
        found = list(pool.map(read_and_fit, listed_devices(Path(sys.argv[1])), chunksize=8))
    print(sum(map(bool, found)), "devices fitted")
