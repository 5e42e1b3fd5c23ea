"""The card that a fit starts from: a new one, or one that the user gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from extractor.cards.bsim4.coverage import Need
from extractor.cards.bsim4.parameters import DESIGN_TEMPS, CardParameter
from extractor.cards.bsim4.process import ROOM, Process
from extractor.cards.bsim4.sizes import PREFIXES
from extractor.domain.units import ZERO_CELSIUS

DEFAULT_TOX = 3e-9  # m: BSIM4's own
_BIN_LIMITS = ("lmin", "lmax", "wmin", "wmax")
# With another choice than 0 for one of these modes, the parameters beside it have other units.
_OTHER_UNITS = {
    ("mobmod", 1): ("uc", "uc1"),
    ("mobmod", 2): ("ua", "ub", "ua1", "ub1"),
    ("tempmod", 1): ("ua1", "ub1", "uc1", "at"),
}


def new_card(p: Process, table: Sequence[CardParameter], needs: set[Need]) -> dict[str, float]:
    card = {"version": 4.8, "tnom": round(p.tnom - ZERO_CELSIUS, 2)}
    card |= dict.fromkeys(("toxe", "toxp", "toxm"), p.tox)
    card |= {"ndep": p.doping, "xj": p.junction_depth}
    if Need.TEMPS not in needs and p.hottest < DESIGN_TEMPS[0]:
        # BSIM4's temperature coefficients are for warm silicon, and would spoil a cold card.
        card |= {q.name: 0.0 for q in table if Need.TEMPS in q.needs}
    return card | {q.name: q.neutral for q in table if q.neutral is not None}


def given_card(params: Mapping[str, float]) -> dict[str, float]:
    """For any size, and in the units that the fit uses."""
    card = {name: x for name, x in params.items() if name not in _BIN_LIMITS}
    if card.get("u0", 0) > 1:  # in cm²/Vs
        card |= {p + "u0": card[p + "u0"] / 1e4 for p in PREFIXES if p + "u0" in card}
    return card


def capacitance_offsets(card: Mapping[str, float]) -> dict[str, float]:
    """dlc and dwc follow lint and wint unless stated, and a DC fit must not move capacitances."""
    offsets = {"dwc": card.get("dwc", card.get("wint", 0.0))}
    # Stating a positive dlc would change the default of the overlap capacitances.
    if card.get("lint", 0.0) <= 0 or ("cgso" in card and "cgdo" in card):
        offsets["dlc"] = card.get("dlc", card.get("lint", 0.0))
    return offsets


def oxide_and_tnom(card: Mapping[str, float]) -> tuple[float, float]:
    """A given card's oxide, as a thickness of SiO2, and its nominal temperature in kelvin."""
    tox = card.get("toxe", DEFAULT_TOX) * 3.9 / card.get("epsrox", 3.9)
    return tox, card["tnom"] + ZERO_CELSIUS if "tnom" in card else ROOM


def in_units_of(card: Mapping[str, float], table: Sequence[CardParameter]) -> list[CardParameter]:
    """Where the card's modes change a parameter's unit, only its own value can give it a scale."""
    other = {
        name
        for (mode, least), names in _OTHER_UNITS.items()
        for name in names
        if card.get(mode, 0) >= least
    }
    adapted = []
    for p in table:
        if p.name not in other:
            adapted.append(p)
        elif (value := card.get(p.name)) and not p.share_of:
            low, high = sorted((0.0, 4 * value))
            adapted.append(replace(p, start=value, low=low, high=high))
    return adapted
