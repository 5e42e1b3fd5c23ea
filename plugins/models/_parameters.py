"""The parameters that the built-in models share."""

from extractor.plugin import Parameter

VT0 = Parameter(
    "vt0",
    "V",
    "threshold voltage at zero body bias",
    start=0.5,
    mirrored=True,
    essential=True,
    needs="an Id-Vgs sweep through turn-on, at a low Vds and zero body bias",
)
KP = Parameter(
    "kp",
    "A/V^2",
    "transconductance parameter k' = µ·Cox",
    start=1e-4,
    bounds=(1e-18, 1e4),
    scale="log",
    essential=True,
    needs="a sweep well into strong inversion",
)
LAMBDA = Parameter(
    "lambda",
    "1/V",
    "channel-length modulation",
    start=0.0,
    spread=0.2,
    bounds=(0.0, 10.0),
    shapes_gds=True,
    assumable=True,
    needs="an Id-Vds sweep well into saturation",
)
GAMMA = Parameter(
    "gamma",
    "V^0.5",
    "body-effect coefficient",
    start=0.0,
    spread=0.5,
    bounds=(0.0, 20.0),
    needs="Id-Vgs sweeps at one Vds and two or more body biases",
)
N = Parameter(
    "n",
    "",
    "subthreshold slope factor",
    start=1.3,
    bounds=(0.98, 1e4),
    needs="an Id-Vgs sweep that runs a decade or more below threshold, clear of noise and leakage",
)
EC = Parameter(
    "ec",
    "V/m",
    "critical field of velocity saturation",
    start=1e15,
    spread=2e-7,
    bounds=(1e4, 1e15),
    scale="reciprocal",
    assumable=True,
    needs="an Id-Vds family on a short channel, from triode into saturation",
)
THETA = Parameter(
    "theta",
    "1/V",
    "mobility loss to the vertical field",
    start=0.0,
    spread=0.5,
    bounds=(0.0, 50.0),
    assumable=True,
    needs="an Id-Vgs sweep at a low Vds, well into strong inversion",
)

PHI = Parameter("phi", "V", "surface potential 2φF", start=0.7, bounds=(0.3, 1.3))
