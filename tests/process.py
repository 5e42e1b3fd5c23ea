"""An invented 1.8 V process in BSIM4, and its devices as ngspice simulates them.

Its cards use effects that the fit does not: halo DIBL, gate depletion, narrow bulk charge and a
resistance that changes with temperature.
"""

import numpy as np
import pandas as pd
from support import ngspice, simulate

import extractor

SHARED = """level=54 version=4.8 tnom=27 toxe=4.2n toxp=3.8n toxm=4.2n xj=0.12u ngate=2e20
+ lint=12n wint=15n dvt1=0.42 dvt2=-0.03 dsub=0.5 drout=0.6 w0=0.8u b0=4e-8 b1=2e-7
+ dvtp0=2e-8 dvtp1=0.6 cgso=3.1e-10 cgdo=3.1e-10 cj=9e-4"""
CARDS = {
    "n": f""".model truth nmos {SHARED}
+ ndep=3.5e17 vth0=0.43 k1=0.52 k2=0.015 k3=-6 k3b=2 lpe0=7e-8 dvt0=2.5 nfactor=1.4 voff=-0.11
+ u0=0.031 ua=-3e-10 ub=1.9e-18 uc=4e-11 vsat=9.5e4 a0=1.4 ags=0.3 keta=-0.01 rdsw=220 prwg=0.2
+ eta0=0.07 etab=-0.02 pclm=0.9 pdiblc1=0.1 pdiblc2=0.003 pvag=0.4 delta=0.012 dwg=-4n
+ kt1=-0.27 kt1l=-3n kt2=-0.03 ute=-1.6 ua1=8e-10 ub1=-1.2e-18 uc1=1e-11
+ at=3e4 rdswmin=20 prt=40""",
    "p": f""".model truth pmos {SHARED}
+ ndep=2.6e17 vth0=-0.47 k1=0.58 k2=0.02 k3=9 k3b=-1 lpe0=3e-8 dvt0=1.4 nfactor=1.2 voff=-0.09
+ u0=0.0095 ua=5e-10 ub=7e-19 uc=-6e-11 vsat=1.2e5 a0=1.1 ags=0.25 keta=0.012 rdsw=640 prwg=0.1
+ eta0=0.05 etab=-0.01 pclm=1.5 pdiblc1=0.05 pdiblc2=0.001 pvag=1 delta=0.02 dwb=3n
+ kt1=-0.31 kt2=-0.04 ute=-1.1 ua1=4e-10 ub1=-9e-19 uc1=-2e-11 at=1e4 rdswmin=50 prt=90""",
}
# W and L in µm, and °C.
MEASURED = [
    *((10, l, 27) for l in (0.18, 0.25, 0.5, 1.2, 10)),
    *((w, l, 27) for w in (0.3, 1) for l in (0.18, 10)),
    (0.3, 0.5, 27),
    *((w, l, t) for w, l in ((10, 0.18), (10, 10), (0.3, 0.18)) for t in (-40, 125)),
]
UNSEEN = [(3, 0.35, 27), (0.5, 0.21, 0), (0.6, 2, 85), (5, 0.8, -20), (2, 0.18, 100), (0.4, 5, 60)]


def curves(card, model, kind, w, l, celsius=27, bodies=(0, 0.9, 1.8)):
    s = 1 if kind == "n" else -1
    commands = [
        f"alter vb {-s * vsb}\ndc vg 0 {s * 1.8} {s * 0.05} vd {s * 0.05} {s * 1.8} {s * 1.75}"
        for vsb in bodies
    ]
    commands.append(f"alter vb 0\ndc vd 0 {s * 1.8} {s * 0.1} vg {s * 0.6} {s * 1.8} {s * 0.3}")
    return simulate(card, f"m1 d g 0 b {model} w={w}u l={l}u", commands, celsius)


def store_device(store, sweep, kind, w, l, celsius=27, name=None, factor=1.0, **facts):
    """With a meter's noise of 0.2% and a picoamp."""
    rng = np.random.default_rng(round(1000 * (w + l) + celsius + 300))
    noise = rng.normal(size=(2, len(sweep)))
    current = factor * sweep.id * (1 + 0.002 * noise[0]) + 1e-12 * noise[1]
    frame = pd.DataFrame({"vgs": sweep.vgs, "vds": sweep.vds, "vbs": sweep.vbs, "id": current})
    facts = {"tech": "demo", "flavor": f"{kind}ch", "tox": "4.2n", **facts}
    described = extractor.Facts(
        device=name or f"w{w}_l{l}", type=kind, w=f"{w}u", l=f"{l}u", temp=f"{celsius}C", **facts
    )
    extractor.ingest(store, frame, described)


def measure(store, kind, w, l, celsius=27, bodies=(0, 0.9, 1.8), **more):
    sweep = curves(CARDS[kind], "truth", kind, w, l, celsius, bodies)
    store_device(store, sweep, kind, w, l, celsius, **more)


def errors(library, kind, w, l, celsius=27, bodies=(0, 0.9, 1.8)):
    """RMS against the true card: of the on state as a fraction, and of all else in decades."""
    true = curves(CARDS[kind], "truth", kind, w, l, celsius, bodies).id
    model = curves(library, f"{kind}ch", kind, w, l, celsius, bodies).id
    on, seen = abs(true) >= 0.01 * abs(true).max(), abs(true) > 1e-10
    decades = np.log10(model[seen & ~on] / true[seen & ~on])
    return np.sqrt(np.mean((model[on] / true[on] - 1) ** 2)), np.sqrt(np.mean(decades**2))


def ring_period(cards, pmos, nmos, analysis, load=0):
    """Of five inverters, whose transistors have these instance parameters."""
    stages = "\n".join(
        f"mp{n} n{(n + 1) % 5} n{n} vdd vdd pch {pmos}\n"
        f"mn{n} n{(n + 1) % 5} n{n} 0 0 nch {nmos}\nc{n} n{n} 0 {load}"
        for n in range(5)
    )
    netlist = f"{cards}\nvdd vdd 0 1.8\n{stages}\n.ic v(n0)=0"
    time, out = ngspice(netlist, [analysis], "time v(n0)").T
    assert out.min() < 0.1 and out.max() > 1.7
    return np.diff(time[1:][(out[:-1] < 0.9) & (out[1:] >= 0.9)])[1:].mean()
