"""Simulate the bundled examples with ngspice: `python examples/make_examples.py`.

The three nodes are invented. Their BSIM3 cards give short-channel effects, mobility loss,
velocity saturation and series resistance; a meter's noise is added afterwards.
"""

import csv
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).parent
NOISE_FLOOR, NOISE_RELATIVE = 2e-13, 1e-3
WIDTH = 10.0  # µm

# supply (V), shortest length (µm), oxide (m), threshold (V), doping (/cm³), electron mobility
NODES = {
    "node350": (3.3, 0.35, 7.5e-9, 0.58, 1.9e17, 430.0),
    "node180": (1.8, 0.18, 4.0e-9, 0.44, 3.8e17, 350.0),
    "node90": (1.2, 0.09, 2.2e-9, 0.33, 1.1e18, 270.0),
}


def card(node: str, kind: str, shift: float = 0.0, gain: float = 1.0) -> str:
    _, shortest, tox, vt, doping, mobility = NODES[node]
    n, vt, mobility = kind == "n", vt + shift, mobility * gain
    gamma = 5.76e-16 * doping**0.5 / (3.45e-15 / tox)
    values = {
        "level": 8,
        "version": "3.3.0",
        "tox": tox,
        "nch": doping,
        "xj": 0.45e-6 * shortest,
        "vth0": vt if n else -1.06 * vt,
        "k1": gamma if n else 0.9 * gamma,
        "k2": 0.01,
        "k3": 0,
        "u0": mobility if n else 0.29 * mobility,
        "ua": 6e-10,
        "ub": 1e-18,
        "uc": 0,
        "vsat": 9e4 if n else 7.5e4,
        "rdsw": (1100 if n else 2200) * shortest + 60,
        "lint": 0.05e-6 * shortest,
        "wint": 0.08e-6 * shortest,
        "nlx": 0.1e-6 * shortest,
        "dvt0": 1.2,
        "dvt1": 0.55,
        "eta0": 0.05,
        "etab": 0,
        "dsub": 0.5,
        "nfactor": 1.1,
        "voff": -0.09,
        "cdsc": 1e-4,
        "pclm": 1.2,
        "pdiblc1": 0.05,
        "pdiblc2": 0.003,
        "pscbe2": 1e-9,
        "delta": 0.015,
        "keta": 0,
        "kt1": -0.26,
        "ute": -1.5,
        "at": 2e4,
    }
    return f".model m {kind}mos " + " ".join(f"{name}={value}" for name, value in values.items())


def simulate(
    model: str, size: str, celsius: float, sweeps: list[str], pins: str = "d g 0 b"
) -> NDArray[np.float64]:
    """Rows of vgs, vds, vbs and id."""
    with tempfile.TemporaryDirectory() as folder:
        steps = "".join(f"{sweep}\nwrdata out v(g) v(d) v(b) i(vd)\n" for sweep in sweeps)
        Path(folder, "in.cir").write_text(
            f"example\n{model}\nm1 {pins} m {size}\nvg g 0 0\nvd d 0 0\nvb b 0 0\n"
            f".options temp={celsius} gmin=1e-14 abstol=1e-16 reltol=1e-7\n"
            f".control\nset wr_singlescale\nset appendwrite\n{steps}quit\n.endc\n.end\n"
        )
        subprocess.run(["ngspice", "-b", "in.cir"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "out"))[:, 1:] * [1, 1, 1, -1]


def sweeps(vdd: float) -> dict[str, list[str]]:
    """`vdd` is negative for a PMOS."""
    low, step = np.copysign(0.05, vdd), vdd / 48
    gate = f"dc vg {-8 * step} {vdd * 1.0001} {step}"
    return {
        "idvg": [f"alter vd {vds}\n{gate} vb 0 {-vdd} {-vdd / 2}" for vds in (low, vdd)],
        "idvd": [f"dc vd 0 {vdd * 1.0001} {vdd / 30} vg {vdd / 3} {vdd * 1.0001} {vdd / 6}"],
    }


def wafer() -> None:
    """37 dies whose Vt rises toward the edge. One has a low Vt, and one a low mobility."""
    noise, lines = np.random.default_rng(2), []
    commands = [f"alter vd {vds}\ndc vg 0 1.8001 0.05" for vds in (0.05, 1.8)]
    commands.append("dc vd 0.1 1.8001 0.1 vg 0.8 1.3001 0.5")
    for x, y in ((x, y) for x in range(-3, 4) for y in range(-3, 4) if x * x + y * y <= 10):
        shift = 0.004 * (x * x + y * y) + noise.normal(0, 0.002) - (0.06 if (x, y) == (1, 2) else 0)
        gain = noise.normal(0.75 if (x, y) == (-2, -1) else 1, 0.006)
        points = simulate(card("node180", "n", shift, gain), f"w={WIDTH}u l=0.18u", 27, commands)
        points[:, 3] += noise.normal(0, np.hypot(NOISE_FLOOR, NOISE_RELATIVE * points[:, 3]))
        lines += [f"{x},{y},{round(g, 6):g},{round(d, 6):g},{i:.5g}" for g, d, _, i in points]
    title = "# Simulated with ngspice, for an invented wafer\n# lot: A\n# wafer: 1\n# temp: 27C"
    (HERE / "wafer.csv").write_text("\n".join([title, "die_x,die_y,Vgs,Vds,Id", *lines, ""]))


def meter(kind: str, transistor: str, volts: NDArray[np.float64]) -> NDArray[np.float64]:
    """The capacitance between the nodes hi and lo, as an LCR meter reads it at 100 kHz."""
    model = (
        card("node180", kind) + " cgso=3.3e-10 cgdo=3.3e-10 cj=1e-3 mj=0.36 pb=0.75 cjsw=1.5e-10"
    )
    steps = "".join(f"alter vhi {v}\nac lin 1 1e5 1e5\nwrdata out imag(i(vlo))\n" for v in volts)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.cir").write_text(
            f"example\n{model}\n{transistor}\nvhi hi 0 0 ac 1\nvlo lo 0 0\n"
            f".control\nset appendwrite\n{steps}quit\n.endc\n.end\n"
        )
        subprocess.run(["ngspice", "-b", "in.cir"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "out"))[:, -1] / (2 * np.pi * 1e5)


def capacitances() -> None:
    """Of node180: arrays of a short and a long gate, and junctions of two shapes."""
    noise, folder = np.random.default_rng(3), HERE / "node180_cv"
    rows = ["file,tech,flavor,device,type,temp,capacitance,w,l,m,area,perimeter"]
    folder.mkdir(exist_ok=True)
    for kind, sign in (("n", 1), ("p", -1)):
        gate, reverse = np.linspace(-1.8, 1.8, 37), -sign * np.linspace(0, 1.8, 19) + 0.0
        structures = (
            ("short", "gc", "lo hi lo 0 m w=10u l=0.18u m=500", "10u,0.18u,500,,"),
            ("long", "gc", "lo hi lo 0 m w=10u l=5u m=40", "10u,5u,40,,"),
            ("long", "gg", "lo hi lo lo m w=10u l=5u m=40", "10u,5u,40,,"),
            ("plate", "junction", "lo hi hi hi m w=1u l=1u ad=1e-8 pd=400u", ",,,10000um2,400u"),
            ("comb", "junction", "lo hi hi hi m w=1u l=1u ad=1e-8 pd=20m", ",,,10000um2,20mm"),
        )
        for name, what, transistor, sizes in structures:
            volts, file = reverse if what == "junction" else gate, f"{kind}_{name}_{what}.csv"
            picofarads = 1e12 * meter(kind, f"m1 {transistor}", volts) + noise.normal(
                0, 0.003, len(volts)
            )
            swept = "Vg" if volts is gate else "Vb"
            header = f"# Simulated with ngspice, for an invented node\n{swept} (V),Cp (pF)"
            table = np.column_stack((volts.round(6), picofarads))
            np.savetxt(folder / file, table, "%g,%.5g", header=header, comments="")
            rows.append(
                f"{folder.name}/{file},node180,{kind}mos,{kind}_{name},{kind},27C,{what},{sizes}"
            )
    (HERE / "capacitance.csv").write_text("\n".join([*rows, ""]))


def discrete() -> None:
    """A power NMOS on a curve tracer. Its mobility loss, theta, is beyond the model vdmos."""
    part = "vto=3.2 kp=5 lambda=0.003 rs=0.03 rd=0.25 mtriode=0.8 ksubthres=0.17 theta=0.04"
    sweeps = ["dc vd 0 4.01 0.2 vg 3.5 6.01 0.5", "dc vd 5 20 1 vg 3.5 6.01 0.5"]
    points = simulate(f".model m vdmos({part})", "", 27, sweeps, pins="d g 0")
    points = points[np.lexsort((points[:, 1].round(6), points[:, 0].round(6)))]
    points[:, 3] *= np.random.default_rng(4).normal(1, 0.003, len(points)) * (points[:, 1] > 0)
    header = "# Simulated with ngspice, for an invented part\nVgs (V),Vds (V),Id (A)"
    table = points[:, [0, 1, 3]].round(6) + 0.0
    np.savetxt(HERE / "discrete.csv", table, "%g,%g,%.4g", header=header, comments="")


def main() -> None:
    noise = np.random.default_rng(1)
    rows = [["file", "tech", "flavor", "device", "type", "w", "l", "temp", "tox", "vdd"]]
    for node, (vdd, shortest, tox, *_) in NODES.items():
        (HERE / node).mkdir(exist_ok=True)
        for kind, sign in (("n", 1), ("p", -1)):
            for length, celsius in (
                (shortest, 27),
                (2 * shortest, 27),
                (1.5, 27),
                (5.0, 27),
                (5.0, 125),
            ):
                device = f"{kind}_l{1000 * length:.0f}n"
                for name, commands in sweeps(sign * vdd).items():
                    points = simulate(
                        card(node, kind), f"w={WIDTH}u l={length}u", celsius, commands
                    )
                    points[:, 3] += noise.normal(
                        0, np.hypot(NOISE_FLOOR, NOISE_RELATIVE * points[:, 3])
                    )
                    points[:, :3] = points[:, :3].round(6) + 0.0
                    file = f"{node}/{device}_{celsius}C_{name}.csv"
                    header = (
                        "# Simulated with ngspice, for an invented node\n"
                        "Vgs (V),Vds (V),Vbs (V),Id (A)"
                    )
                    np.savetxt(HERE / file, points, "%g,%g,%g,%.5g", header=header, comments="")
                    size = [f"{WIDTH:g}u", f"{length:g}u", f"{celsius}C", f"{tox * 1e9:g}n"]
                    rows.append([file, node, f"{kind}mos", device, kind, *size, f"{vdd:g}"])
    with (HERE / "devices.csv").open("w", newline="") as manifest:
        csv.writer(manifest, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
    wafer()
    capacitances()
    discrete()
