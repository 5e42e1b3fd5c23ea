"""Simulate many trial cards at the same points, on all cores."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from extractor.cards.spice import ngspice
from extractor.cards.spice.simulation import bsim4, conditions
from extractor.domain.device import Array, Device
from extractor.domain.errors import message_of

Card = Mapping[str, float]

PATIENCE = 20.0  # s: a run takes well under one, so this one has hung
# A transistor between ideal sources is solved exactly. These must only let one with inner nodes
# converge in spite of rounding.
RELTOL, ABSTOL = 1e-6, 1e-12
# Gate and body resistors carry no DC current to speak of, and their nodes would add that rounding.
_NO_INNER_NODES = {"rgatemod": 0, "rbodymod": 0}
# ngspice works out the channel's charges even in a DC sweep, which takes a tenth of its time.
_NO_CHARGES = {"xpart": -1}
_TRANSISTORS_AT_ONCE = 300  # fewer waste time on starting ngspice, and more slow its solver
_CARDS_AT_ONCE = 16  # so that a fit to one device still has a run for each core


@dataclass(frozen=True, eq=False)
class Biases:
    """The points at which to simulate one transistor, as those of an NMOS."""

    device: Device
    temp: float
    vgs: Array
    vds: Array
    vbs: Array


class Bench:
    """Each device has one set of sources, which a DC sweep steps through its points.

    All the trial cards share those sources. A fitted card's errors are measured afterwards by
    `simulation`, which is slower because it checks each point.
    """

    def __init__(self, devices: Sequence[Biases], pool: Executor) -> None:
        self._pool = pool
        ends = np.cumsum([len(s.vgs) for s in devices])
        self._size = int(ends[-1])
        self._by_temp: dict[float, list[tuple[Biases, slice]]] = {}
        for s, end in zip(devices, ends, strict=True):
            self._by_temp.setdefault(s.temp, []).append((s, slice(end - len(s.vgs), end)))
        self._sources = {temp: _sources([s for s, _ in own]) for temp, own in self._by_temp.items()}
        self.failure = ""  # the simulator's reason for the last card that it could not run

    def currents(self, cards: Sequence[Card]) -> Array:
        """A row for each card, of every device's currents. A failed simulation gives NaN."""
        result = np.full((len(cards), self._size), np.nan)
        runs = []
        for temp, own in self._by_temp.items():
            step = min(max(_TRANSISTORS_AT_ONCE // len(own), 1), _CARDS_AT_ONCE)
            runs += [(temp, slice(i, i + step)) for i in range(0, len(cards), step)]
        list(self._pool.map(lambda run: self._fill(run[0], cards[run[1]], result[run[1]]), runs))
        return result

    def _fill(self, temp: float, cards: Sequence[Card], rows: Array) -> None:
        try:
            self._simulate(temp, cards, rows)
        except ngspice.SimulationError as error:
            self.failure = message_of(error)
            if len(cards) > 1:  # one bad card must not cost the others
                half = len(cards) // 2
                self._fill(temp, cards[:half], rows[:half])
                self._fill(temp, cards[half:], rows[half:])

    def _simulate(self, temp: float, cards: Sequence[Card], rows: Array) -> None:
        own = self._by_temp[temp]
        first, steps = own[0][0].device, max(len(s.vgs) for s, _ in own)
        netlist = [*conditions(temp, RELTOL, ABSTOL), *self._sources[temp]]
        for c, card in enumerate(cards):
            model = bsim4(f"card{c}", first.type, {**card, **_NO_INNER_NODES, **_NO_CHARGES})
            netlist += model.lines
            for n, (s, _) in enumerate(own):
                label = f"{n}_{c}"
                netlist += [
                    f"v{label} d{n} d{label} 0",
                    model.element(label, f"d{label} g{n} 0 b{n}", s.device),
                    f".save i(v{label})",
                ]
        vectors, log = ngspice.solve(netlist, f"dc vstep 0 {steps - 1} 1", patience=PATIENCE)
        for c, row in enumerate(rows):
            for n, (s, place) in enumerate(own):
                found = vectors.get(f"i(v{n}_{c})", np.empty(0))
                if len(found) < steps:
                    raise ngspice.SimulationError(ngspice.complaint(log))
                row[place] = first.sign * found[: len(s.vgs)]


def _sources(devices: Sequence[Biases]) -> list[str]:
    lines, steps = ["vstep step 0 0"], max(len(s.vgs) for s in devices)
    for n, s in enumerate(devices):
        for node, volts in zip("gdb", (s.vgs, s.vds, s.vbs), strict=True):
            padded = np.pad(s.device.sign * volts, (0, steps + 1 - len(volts)), "edge")
            table = ",".join(f"{step},{v:.7g}" for step, v in enumerate(padded))
            lines.append(f"b{node}{n} {node}{n} 0 v=pwl(v(step),{table})")
    return lines
