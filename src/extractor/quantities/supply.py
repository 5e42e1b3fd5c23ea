"""The supply voltage, which sets where λ and Ec are read."""

from extractor.curves.points import Points
from extractor.domain.results import AT_SUPPLY


def supply(data: Points, vt: float) -> float:
    """The flavor's Vdd if it is stated, or else the highest voltage that gate and drain reached.

    The gate of a depletion device is counted from its threshold.
    """
    return data.device.vdd or float(min(data.vgs.max() - min(vt, 0.0), data.vds.max()))


def place(data: Points, reached: bool) -> str:
    if not reached:
        return "as near as the data reach"
    return AT_SUPPLY if data.device.vdd else "where the swept range sets it"
