"""The parameters of the all-region equation, and the sweep that each needs."""

from dataclasses import replace

from extractor.plugin import Parameter

from ._parameters import EC, GAMMA, KP, THETA, VT0, N

PHI = 0.7  # V: gamma_b does the work of a free φ, and better

_BODY = "sweeps at two or more body biases"
_DRAINS = "points at two or more drain voltages, some of them in saturation"
_GATES = "points at three or more gate voltages"
_FAMILY = "an Id-Vds family of five or more drain voltages"
_TURN_ON = "an Id-Vgs sweep of eight or more steps, from threshold or below"

# name, unit, meaning, start, spread, bounds
PHYSICAL = (
    VT0,
    KP,
    replace(N, bounds=(0.02, N.bounds[1])),  # far under 1 it follows an ideal, abrupt turn-on
    replace(GAMMA, needs=_BODY),
    replace(THETA, needs=_GATES),
    replace(EC, needs="points both in triode and in saturation"),
    Parameter("eta", "V/V", "DIBL at low Vds", 0.0, 0.05, (0.0, 1.0), needs=_DRAINS),
    Parameter(
        "lambda0",
        "1/V",
        "channel-length modulation at low Vds and low Vgs",
        0.0,
        0.5,
        (0.0, 10.0),
        needs=_DRAINS,
    ),
)
# These only shape the curve, so a typical value will do where the data do not show them.
SHAPING = (
    Parameter(
        "bulk",
        "",
        "bulk charge: near threshold Vdsat is Vov/(1 + bulk)",
        0.2,
        0.3,
        (0.0, 4.0),
        needs=_FAMILY,
    ),
    Parameter(
        "v_off", "", "shift of weak inversion, in n·Ut", 0.0, 2.0, (-8.0, 8.0), needs=_TURN_ON
    ),
    Parameter(
        "m_mod", "", "sharpness of moderate inversion", 0.75, 0.3, (0.1, 0.95), needs=_TURN_ON
    ),
    Parameter("theta2", "1/V", "second-order mobility loss", 0.1, 0.5, (0.001, 20.0), needs=_GATES),
    Parameter(
        "knee",
        "",
        "sharpness of the turn into saturation",
        4.0,
        1.0,
        (1.2, 20.0),
        "log",
        needs=_FAMILY,
    ),
    Parameter(
        "v_weak",
        "",
        "pinch-off voltage in weak inversion, in n·Ut",
        2.5,
        2.0,
        (0.01, 16.0),
        needs="Id-Vgs sweeps through turn-on at a low and a high Vds",
    ),
    Parameter(
        "v_clm", "V", "Vds over which lambda0 fades", 0.5, 1.0, (0.02, 1000.0), "log", needs=_FAMILY
    ),
    Parameter("eta_d", "1/V", "fading of DIBL with Vds", 0.0, 0.5, (0.0, 20.0), needs=_FAMILY),
    Parameter(
        "lambda_g",
        "1/V",
        "fading of lambda0 with Vgs",
        0.0,
        2.0,
        (0.0, 50.0),
        needs=f"{_FAMILY}, at three or more gate voltages",
    ),
    Parameter(
        "bulk_g",
        "1/V",
        "fading of the bulk charge with Vgs",
        0.0,
        0.5,
        (0.0, 10.0),
        needs=f"{_FAMILY}, at three or more gate voltages",
    ),
    Parameter(
        "linear_b",
        "",
        "share of the body effect that is linear in Vbs",
        0.0,
        0.5,
        (0.0, 1.0),
        needs="a sweep at a forward back bias of 0.4 V or more",
    ),
    Parameter(
        "gamma_b",
        "",
        "change of doping with depth",
        0.0,
        0.5,
        (-1.0, 1.0),
        needs="sweeps at three or more body biases",
    ),
    Parameter("mu_b", "V^-0.5", "mobility loss with body bias", 0.0, 0.3, (-1.0, 2.0), needs=_BODY),
    Parameter("n_b", "V^-0.5", "fall of n − 1 with body bias", 0.0, 1.0, (-1.5, 4.0), needs=_BODY),
    Parameter(
        "eta_b",
        "V^-0.5",
        "rise of DIBL with body bias",
        0.0,
        1.0,
        (-3.0, 3.0),
        needs="two or more drain voltages at each of two body biases",
    ),
)
PARAMETERS = PHYSICAL + SHAPING
