"""The alpha-power law in saturation: Id = k·(W/L)·(Vgs − Vt)^α."""

import numpy as np

from extractor.plugin import Model, Parameter, Stage, Withhold, hookimpl


class AlphaPower(Model):
    """Saturated current as a power of the overdrive."""

    name = "alpha-power"
    region_name = "saturation"
    parameters = (
        Parameter("vt0", "V", "threshold voltage", start=0.5, mirrored=True, essential=True),
        Parameter("k", "A", "current at 1 V of overdrive", start=1e-4, scale="log"),
        Parameter("alpha", "", "velocity-saturation index", start=1.5, bounds=(0.5, 2.5)),
    )

    def current(self, b, p):
        return p["k"] * b.squares * np.maximum(b.vgs - p["vt0"], 0.0) ** p["alpha"]

    def region(self, b, p):
        overdrive = b.vgs - p["vt0"]
        return (overdrive > 0.15) & (b.vds >= overdrive) & (np.abs(b.vbs) < 0.002)

    def stages(self, data, found):
        on = data.turn_on()
        if on is None:
            yield Withhold("vt0", "needs an Id-Vgs sweep through turn-on")
        start = {"vt0": on.vt if on else found.values["vt0"]}
        points = data.clean & self.region(data.bias, start)
        yield Stage(("vt0", "k", "alpha"), points, start)


@hookimpl
def extractor_models():
    return [AlphaPower()]
