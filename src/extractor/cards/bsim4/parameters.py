"""The BSIM4 parameters that a fit may free: where each starts, its bounds, and what it needs."""

import math
from dataclasses import dataclass

from extractor.cards.bsim4.coverage import Need
from extractor.cards.bsim4.process import EPS_OX, EPS_SI, PHI, ROOM, Process

WEAK, BODY, TRIODE, SATURATION = Need.WEAK, Need.BODY, Need.TRIODE, Need.SATURATION
DIBL, OUTPUT, TEMPS = Need.DIBL, Need.OUTPUT, Need.TEMPS
LENGTHS, THIRD_LENGTH = Need.LENGTHS, Need.THIRD_LENGTH
WIDTHS, THIRD_WIDTH = Need.WIDTHS, Need.THIRD_WIDTH
# K: a card must still run here, even if it was measured over a smaller range.
DESIGN_TEMPS = (218.15, 423.15)


@dataclass(frozen=True)
class CardParameter:
    """In BSIM4's units, as for an NMOS. The bounds hold at every size in the measured range.

    A `sized` one also gets BSIM4's terms in 1/L, 1/W and 1/(L·W). One with a `share_of` is counted
    in units of that other parameter, which keeps their sum positive at any temperature.
    When the data cannot determine it, a new card states `neutral`, if BSIM4's default will not do.
    """

    name: str
    start: float
    low: float
    high: float
    needs: tuple[Need, ...] = ()
    sized: bool = False
    neutral: float | None = None
    share_of: str = ""


def parameters(p: Process) -> list[CardParameter]:
    """The most basic first: of two that the data cannot tell apart, the first is fitted."""
    return [*_channel(p), *_saturation(p), *_length(p), *_pockets(p), *_width(p), *_temperature(p)]


def _field(p: Process) -> float:
    """The largest field of BSIM4's mobility law. Its coefficients are set against this."""
    return (max(p.vgs - p.vt, 0.5) + 2 * abs(p.vt)) / p.tox


def _per_body_volt(p: Process) -> float:
    return 1 / max(p.vsb, 1.0)


def _channel(p: Process) -> list[CardParameter]:
    field, body, shift = _field(p), _per_body_volt(p), 0.5 + 0.1 * abs(p.vgs)
    u0 = min(1.2 * p.mobility, 0.5)  # from 1 up, BSIM4 would take it to be in cm²/Vs
    nfactor = (p.n - 1) * p.cox * p.depletion_depth / EPS_SI
    knee = max(p.swing / 0.09, 1.0)  # a shallow swing has a wide knee
    return [
        CardParameter("vth0", p.vt, p.vt - shift, p.vt + shift, sized=True),
        CardParameter("u0", u0, u0 / 10, min(4 * u0, 0.99), sized=True),
        CardParameter("ua", 0.2 / field, -0.7 / field, 5 / field, (), True, 0.0),
        CardParameter("ub", 0.2 / field**2, -0.2 / field**2, 5 / field**2, (), True, 0.0),
        CardParameter("k1", p.gamma, 0, 3 * p.gamma + 0.5, (BODY,), True, p.gamma),
        CardParameter("k2", 0, -0.3, 0.3, (BODY,), True, 0.0),
        CardParameter("uc", 0, -0.7 * body / field, 0.7 * body / field, (BODY,), True, 0.0),
        CardParameter("nfactor", nfactor, 0, 5 * nfactor + 3, (WEAK,), True, nfactor),
        CardParameter("voff", -0.08, -0.4 * knee, 0.2 * knee, (WEAK,), True),
        CardParameter("minv", 0, -3, 3, (WEAK,), True),
        CardParameter("cit", 0.02 * p.cox, 0, p.n * p.cox, (WEAK, BODY), True),
    ]


def _roll_off(name: str, p: Process, needs: tuple[Need, ...]) -> CardParameter:
    """How fast an effect fades with L. It starts where the shortest device just feels it."""
    start = 3 * math.sqrt(EPS_SI / EPS_OX * p.tox * p.depletion_depth) / p.l
    return CardParameter(name, start, start / 8, 3 * start, needs, neutral=start)


def _saturation(p: Process) -> list[CardParameter]:
    body, vds = _per_body_volt(p), max(p.vds, 1.0)
    avalanche = vds / math.sqrt(EPS_SI / EPS_OX * p.tox * p.junction_depth)
    early = 0.003 * min(p.coldest / ROOM, 1.0)  # in weak inversion its effect goes as 1/T
    dibl = 0.2 * min(2e-7 / p.l, 1.0)
    return [
        CardParameter("a0", 1, 0, 4, (SATURATION, TRIODE), True),
        CardParameter("vsat", 1e5, 2e4, 6e5, (SATURATION,), True),
        CardParameter("ags", 0.2 / vds, 0, 4 / vds, (SATURATION, TRIODE), True),
        CardParameter("keta", 0, -0.3 * body, 0.3 * body, (SATURATION, BODY), True, 0.0),
        CardParameter("pclm", 1, 0.01, 20, (OUTPUT,), True),
        CardParameter("eta0", dibl, 0, 5, (DIBL,), True, 0.0),
        CardParameter("pdiblc2", early, 0, 0.3, (OUTPUT,), True, early),
        CardParameter("delta", 0.01, 0, 0.08 * vds, (SATURATION, TRIODE), True),
        CardParameter("pvag", 0.3, 0, 20, (OUTPUT,), True),
        CardParameter("etab", 0, -1.5 * body, 1.5 * body, (DIBL, BODY), True, 0.0),
        CardParameter("pscbe2", 0.3 * p.l / vds, 0, 100 * p.l / vds, (OUTPUT,), True),
        CardParameter("pscbe1", 1.7 * avalanche, avalanche / 3, 20 * avalanche, (OUTPUT,), True),
        CardParameter("cdscd", 0.02 * p.cox / vds, 0, 5 * p.cox / vds, (WEAK, DIBL)),
        _roll_off("dsub", p, (DIBL, LENGTHS)),
        CardParameter("pdiblc1", 0.05, 0, 3, (OUTPUT, LENGTHS), neutral=0.0),
        _roll_off("drout", p, (OUTPUT, THIRD_LENGTH)),
    ]


def _pockets(p: Process) -> list[CardParameter]:
    """Pocket implants give even a long channel some DIBL, and much of its output conductance.

    Each starts where it has some effect, or the test of what the data determine would drop it.
    """
    vds, needs = max(p.vds, 1.0), (OUTPUT, LENGTHS)
    return [
        CardParameter("dvtp0", 10 * p.l, 0, 300 * p.l, (DIBL, THIRD_LENGTH), neutral=0.0),
        CardParameter("dvtp1", 0.1 / vds, 0, 5 / vds, (DIBL, THIRD_LENGTH)),
        CardParameter("pdits", 0.15, 0, 2, needs, neutral=0.0),
        CardParameter("pditsd", 0.5 / vds, 0, 6 / vds, needs),
        CardParameter("pditsl", 0.1 / p.l, 0, 5 / p.l, needs),
        CardParameter("fprout", 0.3 / math.sqrt(p.l), 0, 3 / math.sqrt(p.l), needs, neutral=0.0),
    ]


def _length(p: Process) -> list[CardParameter]:
    body = _per_body_volt(p)
    channel = 1e6 * p.l / (p.mobility * p.cox * max(p.vgs - p.vt, 0.5))  # Ω·µm, when fully on
    return [
        CardParameter("rdsw", 0.15 * channel, 0, 5 * channel, (LENGTHS,), True, 0.0),
        CardParameter("lint", 0, -0.3 * p.l, 0.3 * p.l, (LENGTHS,)),
        CardParameter("prwg", 0.3, 0, 5, (LENGTHS, TRIODE), neutral=0.0),
        CardParameter("prwb", 0, -0.5 * body, 0.5 * body, (LENGTHS, TRIODE, BODY)),
        CardParameter("lpe0", 0.1 * p.l, -0.3 * p.l, 10 * p.l, (THIRD_LENGTH,), neutral=0.0),
        CardParameter("lpeb", 0, -0.3 * p.l, 5 * p.l, (THIRD_LENGTH, BODY)),
        CardParameter("dvt0", 1, 0, 30, (THIRD_LENGTH,), neutral=0.0),
        _roll_off("dvt1", p, (THIRD_LENGTH,)),
        CardParameter("dvt2", 0, -0.3 * body, 0.3 * body, (THIRD_LENGTH, BODY), neutral=0.0),
        CardParameter("up", 0.03, -1, 0.8, (THIRD_LENGTH,)),
        CardParameter("lp", 5 * p.l, p.l, 40 * p.l, (THIRD_LENGTH,)),
    ]


def _width(p: Process) -> list[CardParameter]:
    body, k3 = _per_body_volt(p), 4 * p.w / (p.tox * PHI)  # this k3 moves the narrowest Vt by 1 V
    narrowing = 0.15 * p.w / max(p.vgs - p.vt, 0.5)
    return [
        CardParameter("wint", 0, -0.3 * p.w, 0.3 * p.w, (WIDTHS,)),
        CardParameter("dwg", 0, -narrowing, narrowing, (WIDTHS,)),
        CardParameter("k3", 0.01 * k3, -0.4 * k3, 0.4 * k3, (THIRD_WIDTH,), neutral=0.0),
        CardParameter("w0", 3 * p.w, 0.3 * p.w, 20 * p.w, (THIRD_WIDTH,)),
        CardParameter("k3b", 0, -0.15 * k3 * body, 0.15 * k3 * body, (THIRD_WIDTH, BODY)),
    ]


def _temperature(p: Process) -> list[CardParameter]:
    field, body = _field(p), _per_body_volt(p)
    cold = max(1 - min(p.coldest, DESIGN_TEMPS[0]) / p.tnom, 0.1)
    hot = max(max(p.hottest, DESIGN_TEMPS[1]) / p.tnom - 1, 0.1)
    # Between these, 1 + share·(T/Tnom − 1) stays above a tenth.
    least, most = -0.9 / hot, 0.9 / cold
    # In a cryostat the swing stops falling, so that nfactor grows many times over.
    saturating = least if p.coldest >= DESIGN_TEMPS[0] else -0.9 / max(p.hottest / p.tnom - 1, 0.03)
    drift, exponent, at = p.vt_drift, p.mobility_exponent, min(0.25, -least / 4)
    return [
        CardParameter("kt1", drift, drift - 0.6, drift + 0.6, (TEMPS,), True),
        CardParameter("ute", exponent, exponent - 2.5, exponent + 2.5, (TEMPS,), True),
        CardParameter("ua1", 0, -3 / field, 3 / field, (TEMPS,), True),
        CardParameter("ub1", 0, -3 / field**2, 3 / field**2, (TEMPS,)),
        CardParameter("at", at, -most, -least, (TEMPS, SATURATION), True, share_of="vsat"),
        CardParameter("kt2", 0, -0.2, 0.2, (TEMPS, BODY)),
        CardParameter("uc1", 0, -body / field, body / field, (TEMPS, BODY)),
        CardParameter("tnfactor", 0, saturating, most, (TEMPS, WEAK), share_of="nfactor"),
        CardParameter("tvoff", 0, -0.01, 0.01, (TEMPS, WEAK)),
    ]
