"""Fit one BSIM4 card to a flavor's devices, in stages."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import count

import numpy as np

from extractor.cards.bsim4.coverage import Need, covered
from extractor.cards.bsim4.parameters import CardParameter, parameters
from extractor.cards.bsim4.probes import probes
from extractor.cards.bsim4.process import Process, usual_temperature
from extractor.cards.bsim4.sample import FitPoints, sample
from extractor.cards.bsim4.stage import CardStage
from extractor.cards.bsim4.starting import capacitance_offsets, in_units_of, new_card
from extractor.cards.bsim4.variables import Variables
from extractor.domain.device import Array
from extractor.domain.units import same_temperature
from extractor.fitting.curves import Curves

METHOD_VERSION = "3"
POINTS = 3000  # over all the devices of the last stage: the time is in proportion
POINTS_EACH = (48, 240)  # the fewest and most from one device
WIDE = 3.0  # a device within this factor of the widest, or longest, counts as wide, or long
EARLY_STEPS = 10  # of each stage that only prepares the next
LAST_STEPS = (10, 12, 12)  # in rounds, between which outliers are weighed again
DIGITS = 7  # of a fitted value: more would only lengthen the card


@dataclass(frozen=True)
class CardFit:
    """`held` says what would determine each group of parameters that was not fitted."""

    params: dict[str, float]
    fitted: tuple[str, ...]
    held: dict[str, str]
    at_bound: tuple[str, ...]
    rises: bool  # gm and gds are positive at the edges of the measured range


def fit_card(
    devices: Sequence[Curves],
    process: Process,
    given: Mapping[str, float],
    pool: Executor,
    progress: Callable[[float], None],
) -> CardFit:
    """Start from the `given` card, if it is not empty. `progress` is told the share that is done.

    Each stage adds devices, and frees the parameters that those can determine.
    """
    needs, table = covered(devices), in_units_of(given, parameters(process))
    fixed = dict(given) or new_card(process, table, needs)
    fixed |= capacitance_offsets(fixed)
    variables = Variables(table, given, fixed, devices[0].device.sign, (process.l, process.w))
    stated = {p.name for p in table if needs.issuperset(p.needs)}
    x, free = variables.start, np.zeros(variables.start.shape, bool)
    early, steps = _early_stages(devices), count()

    def on_step() -> None:
        progress(next(steps) / (len(early) * EARLY_STEPS + sum(LAST_STEPS)))

    for group in early:
        stage = CardStage(variables, stated, _samples(group, POINTS // 2), (), pool)
        free |= stage.determined(x, _wanted(table, covered(group)), free)
        x = stage.solve(x, free, EARLY_STEPS, on_step)

    samples, edges = _samples(devices, POINTS), probes(devices, process)
    stage = CardStage(variables, stated, samples, (), pool)
    free |= stage.determined(x, _wanted(table, needs), free)
    fitted = tuple(p.name for p, row in zip(table, free, strict=True) if row[0])
    unseen = [p for p in table if p.name in stated and p.name not in fitted]
    # These go back to the given or neutral value. The rest keep one that suits the process.
    stated = stated - {p.name for p in unseen if given or p.neutral == 0}
    stage = CardStage(variables, stated, samples, edges, pool)
    for round_, most in enumerate(LAST_STEPS):
        if round_:
            stage.distrust_outliers(x)
        x = stage.solve(x, free, most, on_step)

    held = dict(need.value for need in Need if need not in needs)
    if unseen:
        held[", ".join(p.name for p in unseen)] = "data that show each apart from the others"
    params = {
        name: value if value == given.get(name) else float(f"{value:.{DIGITS}g}")
        for name, value in variables.card(x, stated).items()
    }
    return CardFit(params, fitted, held, variables.at_bound(x, fitted), stage.rises_everywhere(x))


def _samples(devices: Sequence[Curves], points: int) -> list[FitPoints]:
    each = int(np.clip(points / len(devices), *POINTS_EACH))
    return [sample(data, each, number) for number, data in enumerate(devices)]


def _wanted(table: Sequence[CardParameter], needs: set[Need]) -> Array:
    by_l, by_w = Need.LENGTHS in needs, Need.WIDTHS in needs
    terms = np.array([True, by_l, by_w, by_l and by_w])
    return np.array(
        [terms & [True, p.sized, p.sized, p.sized] & needs.issuperset(p.needs) for p in table]
    )


def _early_stages(devices: Sequence[Curves]) -> list[list[Curves]]:
    """At the usual temperature: the long wide devices, then the wide ones, then all."""
    temp = usual_temperature(devices)
    usual = [data for data in devices if same_temperature(data.temp, temp)]
    wide = _largest(usual, "w")
    return list({len(group): group for group in (_largest(wide, "l"), wide, usual)}.values())


def _largest(devices: Sequence[Curves], side: str) -> list[Curves]:
    most = max(getattr(data.device, side) for data in devices)
    return [data for data in devices if WIDE * getattr(data.device, side) >= most]
