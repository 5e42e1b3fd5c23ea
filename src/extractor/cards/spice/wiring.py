"""Make one model or subcircuit of a library ready to simulate, or say what is not known."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from extractor.cards.spice.library import Definitions, Library, ModelStatement
from extractor.cards.spice.simulation import SpiceModel
from extractor.cards.spice.subcircuits import Size, kinds_of, size_of, terminals_of, transistors
from extractor.domain.device import Device
from extractor.domain.display import some
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.units import format_quantity

_HSPICE = ("set ngbehavior=hsa",)  # the dialect that foundries write, and plain SPICE is part of it
_KEPT_OPTIONS = ("tnom", "wnflag", "defad", "defas")  # they belong to the model, not to the solver
_LENGTHS = (1e-9, 1e-3)  # m: a subcircuit's default length outside these is in another unit
_SAME_SIZE = 0.01  # a size that changes by more on its way to the transistor is worth a warning
_MULTIPLIERS = ("m", "mult", "multi")
_ROLES = ("d", "g", "s", "b", "open")


class Wired(NamedTuple):
    model: SpiceModel
    notes: list[str]  # what the user must know about how it is used
    built_in: dict[str, float]  # the W or L of a subcircuit that takes none, where it is known


def transistor_names(library: Library) -> dict[str, set[str]]:
    """Each MOSFET model and each subcircuit that may be one, with the types that it shows."""
    top = library.top
    found = {name: {model.kind} for name, model in top.models.items() if model.kind}
    blocks = (block for block in top.subcircuits.values() if len(block.pins) >= 3)
    return found | {block.name: kinds_of(block, library.scope) for block in blocks}


def wire(
    library: Library,
    name: str,
    devices: Sequence[Device],
    terminals: Sequence[str] = (),
    scale: float | None = None,
) -> Wired:
    """`terminals` and `scale` are the user's word on a subcircuit's pins and its unit of size."""
    found, stated = library.top.find(name), library.option("scale")
    assert found
    if stated is not None and stated <= 0:
        raise ExtractorError(f"{library.where} sets .option scale to {stated:g}; make it positive")
    lines, notes, counts = _definitions(library, name), [], []
    if isinstance(found, ModelStatement):
        if terminals:
            raise UsageError(
                advice("{} is a .model, and {option:terminals} is for a subcircuit; drop it", name)
            )
        option, unit, roles = stated or 1.0, _unit(stated or 1.0), list("dgsb")
        sizes = Size("w", gain=1.0), Size("l", gain=1.0)
    else:
        counts = [key for key in _MULTIPLIERS if key in found.params]
        found = replace(found, params=found.params | dict.fromkeys(counts, "1"))
        roles = _terminals(found, library, terminals)
        sizes = size_of(found, library.scope, "w"), size_of(found, library.scope, "l")
        option, unit = _units(found, sizes, stated, scale)
    built_in: dict[str, float] = {}
    for which, size in zip("wl", sizes, strict=True):
        if isinstance(found, Definitions) and not size.name:
            own = {getattr(t, which) for t in transistors(found, library.scope)} - {None}
            built_in |= {which: own.pop() * option} if len(own) == 1 else {}
            notes.append(_fixed(found, which, devices, built_in.get(which)))
        elif size.gain and abs((share := size.gain * option / unit) - 1) > _SAME_SIZE:
            notes.append(f"{name} gives its transistor {share:.3g} times the drawn {which.upper()}")
    options = {key: library.option(key) for key in _KEPT_OPTIONS} | {"scale": option}
    lines += [f".option {key}={x:.9g}" for key, x in options.items() if x is not None]
    names = sizes[0].name, sizes[1].name
    junctions = isinstance(found, ModelStatement) or {"ad", "pd"} <= found.params.keys()
    model = SpiceModel(
        lines, name, isinstance(found, Definitions), unit, _HSPICE, roles, names, counts, junctions
    )
    return Wired(model, notes, built_in)


def _unit(metres: float) -> float:
    """The nearest of m, mm, µm and nm. The rest of a scale like 0.9u is the process's shrink."""
    return float(f"1e{3 * round(math.log10(metres) / 3)}")


def _units(
    block: Definitions, sizes: Sequence[Size], stated: float | None, given: float | None
) -> tuple[float, float]:
    """The `.option scale` to run with, and the metres in one unit of the subcircuit's sizes."""
    header, option = block.statements[0], stated or 1.0
    gains = {_unit(size.gain) for size in sizes if size.gain}
    if len(gains) > 1:
        raise header.error(
            f"{block.name} takes W and L in different units; wrap it in a subcircuit that has one"
        )
    gain = gains.pop() if gains else None
    if given:
        if stated and gain and _unit(stated * gain) != _unit(given):
            raise UsageError(
                advice(
                    "the library gives {} its sizes in units of {}; drop {option:scale}",
                    block.name,
                    format_quantity(stated * gain, "m"),
                )
            )
        return stated or (given / gain if gain else 1.0), _unit(given)
    size = next((size for size in sizes[::-1] if size.name), None)
    if size is None:
        return option, 1.0
    if gain and (size.default or 0.0) * gain * option <= _LENGTHS[1]:
        return option, _unit(gain * option)
    # With no MOSFET to follow the size to, only its default shows the unit.
    for unit in () if gain or not size.default else (_unit(option), 1.0):
        if size.default and _LENGTHS[0] <= size.default * unit <= _LENGTHS[1]:
            return option, unit
    default = "" if size.default is None else f", whose default is {size.default:g}"
    raise header.error(
        advice(
            "cannot tell the unit of {}'s {}{}; give {choice:scale=1u} for micrometres, or "
            "{choice:scale=1} for metres",
            block.name,
            size.name,
            default,
        )
    )


def _fixed(block: Definitions, which: str, devices: Sequence[Device], own: float | None) -> str:
    """A subcircuit that takes no W, or no L, can stand for devices of one size only."""
    sizes = sorted({getattr(device, which) for device in devices if device.sized})
    said = f"{block.name} has no parameter for {which.upper()}"
    if len(sizes) > 1:
        raise block.statements[0].error(
            advice(
                "{}, and the devices have {} values of it; select one with {option:{}}, or wrap it "
                "in a subcircuit that takes w and l",
                said,
                len(sizes),
                which,
            )
        )
    if own:
        return f"{said}, and its transistor has {format_quantity(own, 'm')}"
    return f"{said}, so it is taken to have the devices' own"


def _terminals(block: Definitions, library: Library, given: Sequence[str]) -> list[str]:
    pins = f"{block.name} has the pins {some(block.pins)}"
    remedy = advice("give {option:terminals} with one of d, g, s, b or open for each, in order")
    if not given:
        if roles := terminals_of(block, library.scope):
            return roles
        raise block.statements[0].error(f"{pins}, and it is not plain which is which; " + remedy)
    roles = [role.lower() for role in given]
    if len(roles) != len(block.pins) or not set("dgs") <= set(roles) <= set(_ROLES):
        raise UsageError(advice("{}; {}, with d, g and s among them", pins, remedy))
    return roles


def _definitions(library: Library, name: str) -> list[str]:
    """The statements that one name needs. ngspice takes far longer to load a whole library."""
    top = library.top
    defined: dict[str, list[str]] = defaultdict(list)
    for key, text in top.params.items():
        body = "{" + text.strip("{}'\"") + "}"
        defined[key.partition("(")[0]].append(
            f".func {key} {body}" if "(" in key else f".param {key}={text}"
        )
    for key, model in top.models.items():
        defined[key] += [s.text for s in model.statements]
    for key, block in top.subcircuits.items():
        defined[key] += [s.text for s in block.statements]
    for node in sorted(library.globals - {"0", "gnd"}):
        defined[node].append(f".global {node}")
    drivers = [s.text for s in top.elements if library.globals.intersection(s.text.split()[1:3])]
    needed, waiting = set[str](), {name}
    while waiting:
        top.refuse_twice(key := waiting.pop())
        needed.add(key)
        text = " ".join([*defined[key], *(s for s in drivers if key in s.split()[1:3])])
        waiting |= (defined.keys() & {*text.split(), *re.findall(r"\w+", text)}) - needed
    lines = [line for key, own in defined.items() if key in needed for line in own]
    return lines + [s for s in drivers if needed.intersection(s.split()[1:3])]
