"""Look inside a subcircuit for its type, the order of its pins, and how it takes W and L."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from extractor.cards.spice.expressions import ExpressionError, Scope
from extractor.cards.spice.library import Definitions, ModelStatement
from extractor.cards.spice.statements import assignments

_DEEPEST = 8  # subcircuits within subcircuits: foundries use two or three
_PIN_NAMES = {
    "d": "d|drain|drn",
    "g": "g|gate",
    "s": "s|source|src",
    "b": "b|body|bulk|sub|substrate",
}
_SIZE_NAMES = {"w": ("w", "width", "wr", "wg"), "l": ("l", "length", "lr", "lg")}
_IN_SERIES = "rlv"  # elements that may lie between a pin and the transistor


class Transistor(NamedTuple):
    kind: str | None
    pins: Sequence[str | None]  # that its drain, gate, source and body lead to
    w: float | None  # as its line gives them, before any `.option scale`. W is times its M
    l: float | None


def transistors(
    block: Definitions, outer: Scope, given: Mapping[str, str | float] | None = None, depth: int = 0
) -> Iterator[Transistor]:
    """Each MOSFET in one instance of the subcircuit."""
    scope = Scope({**block.params, **(given or {})}, outer)
    for s in block.elements:
        words, params = assignments(s.text)
        nodes = " ".join(words[1:]).replace("(", " ").replace(")", " ").split()
        inner = block.find(nodes.pop()) if nodes else None
        values = {name: value(scope, text) for name, text in params.items()}
        if s.text[0] == "m" and isinstance(inner, ModelStatement) and len(nodes) >= 4:
            found = [Transistor(inner.kind, nodes[:4], values.get("w"), values.get("l"))]
        elif s.text[0] == "x" and isinstance(inner, Definitions) and depth < _DEEPEST:
            node: dict[str | None, str] = dict(zip(inner.pins, nodes, strict=False))
            passed: dict[str, str | float] = {k: "?" if v is None else v for k, v in values.items()}
            found = [
                t._replace(pins=[node.get(pin) for pin in t.pins])
                for t in transistors(inner, scope, passed, depth + 1)
            ]
        else:
            continue
        # ngspice multiplies a subcircuit by `m` itself, unless that is one of its parameters.
        m = 1.0 if isinstance(inner, Definitions) and "m" in inner.params else values.get("m", 1.0)
        for t in found:
            yield t._replace(pins=[_pin_of(block, n) for n in t.pins], w=t.w and m and t.w * m)


def value(scope: Scope, text: str) -> float | None:
    with suppress(ExpressionError):
        return scope.value(text)
    return None


def _pin_of(block: Definitions, node: str | None) -> str | None:
    """The one pin that a node is, or leads to through series elements."""
    links = [set(s.text.split()[1:3]) for s in block.elements if s.text[0] in _IN_SERIES]
    reached = {node}
    for _ in links:
        if not reached.isdisjoint(block.pins):
            break
        reached = reached.union(*(link for link in links if link & reached))
    pins = reached.intersection(block.pins)
    return pins.pop() if len(pins) == 1 else None


def kinds_of(block: Definitions, scope: Scope) -> set[str]:
    return {t.kind for t in transistors(block, scope) if t.kind}


def terminals_of(block: Definitions, scope: Scope) -> list[str] | None:
    """Each pin as d, g, s or b: by its name, or else by where the transistor is wired."""
    named = [
        next((role for role, names in _PIN_NAMES.items() if re.fullmatch(names, pin)), "")
        for pin in block.pins
    ]
    # Reversed, so that a pin which is both source and body is the source.
    wired = [dict(zip(t.pins[::-1], "bsgd", strict=True)) for t in transistors(block, scope)]
    orders = {tuple(roles.get(pin, "") for pin in block.pins) for roles in wired}
    for roles in (named, *[list(order) for order in orders if len(orders) == 1]):
        if sorted(roles) in (sorted("dgsb"), sorted("dgs")):
            return roles
    return None


class Size(NamedTuple):
    name: str  # of the parameter, or "" if there is none
    default: float | None = None
    gain: float | None = None  # how much of it reaches the transistor, if that can be told


def size_of(block: Definitions, scope: Scope, which: str) -> Size:
    """The parameter that sets "w" or "l": by its name, or else as the only one that does."""

    def probed(name: str) -> Size:
        default = value(Scope(block.params, scope), name)
        start = default or 1.0
        small, large = (
            [getattr(t, which) for t in transistors(block, scope, {name: x})]
            for x in (start, 2 * start)
        )
        gains = [(b - a) / start for a, b in zip(small, large, strict=True) if a and b and b > a]
        return Size(name, default, max(gains, default=None))

    usual = [probed(name) for name in _SIZE_NAMES[which] if name in block.params]
    if usual:
        return next((size for size in usual if size.gain), usual[0])
    others = (name for name in block.params if name.startswith(which) and "(" not in name)
    acting = [size for size in map(probed, others) if size.gain]
    return acting[0] if len(acting) == 1 else Size("")
