"""A circuit simulator gives one quantity several times: as a source, a node and a device's pin."""

import re
from dataclasses import replace

import numpy as np

from extractor.plugin import Array, Block, Column, Record, has_current

_TERMINAL = "g|gate|d|drain|s|source|b|body|bulk|sub"
_NODE = re.compile(rf"v\(v?({_TERMINAL})\)", re.IGNORECASE)
_SOURCE = re.compile(r"v_?(?:([gdb])s?|s([gdb]))", re.IGNORECASE)
_SUPPLY_CURRENT = re.compile(r"i\(v\w*\)", re.IGNORECASE)
_VOLTS = {"rtol": 1e-6, "atol": 1e-6}  # the rounding of a single, and SPICE's vntol
_DIFFERENCES = {"rtol": 1e-5, "atol": 1e-4}  # of two singles, each up to 100 V
_AMPS = {"rtol": 1e-3, "atol": 1e-11}  # SPICE's reltol, and the leakage through its gmin
_MOST_SWEPT = 4  # a source for each terminal


def is_drain_current(name: str) -> bool:
    return has_current(Record([Block([Column(name, np.empty(0))], np.empty(0))]))


def renamed(column: Column, name: str) -> Column:
    """The column under a name that gives its role. A user's choice knows it by the file's."""
    return replace(column, name=name, headings=(column.name,))


def reconciled(columns: list[Column]) -> list[Column]:
    """The columns, with copies of one quantity made equal, so that only real conflicts remain."""
    swept = [c for c in columns if c.setting and c.name[:1] in "vV"][:_MOST_SWEPT]
    columns = _one_drain_current([_as_its_source(column, swept) for column in columns])
    return _nodes_before_names(columns)


def _letter(terminal: str) -> str:
    return "b" if terminal.lower() == "sub" else terminal[0].lower()


def _same(a: Array, b: Array, rtol: float, atol: float) -> bool:
    return np.allclose(a, b, rtol, atol, equal_nan=True)


def _as_its_source(column: Column, swept: list[Column]) -> Column:
    """A node that follows a swept source takes the source's values, which are not rounded."""
    if column.name[:2].lower() == "v(":
        for source in swept:
            if _same(column.values, source.values, **_VOLTS):
                return replace(column, values=source.values)
    return column


def _one_drain_current(columns: list[Column]) -> list[Column]:
    """A supply that carries only the drain's current differs from it by the solver's tolerance."""
    currents = [c for c in columns if is_drain_current(c.name)]
    own = [c for c in currents if not _SUPPLY_CURRENT.fullmatch(c.name)]
    if len(own) != 1:
        return columns
    exact = {
        supply: values
        for supply in currents
        for values in (own[0].values, -own[0].values)
        if supply is not own[0] and _same(supply.values, values, **_AMPS)
    }
    return [replace(c, values=exact[c]) if c in exact else c for c in columns]


def _nodes_before_names(columns: list[Column]) -> list[Column]:
    """A source named Vds need not lie between drain and source, nor that way round.

    Of two columns with one role, the first is taken if they differ only in sign, and otherwise the
    user must choose. So the nodes' voltage goes before a source that is reversed, and after one
    that is something else.
    """
    nodes = {_letter(m[1]): c for c in columns if (m := _NODE.fullmatch(c.name))}
    before, after = [], []
    for column in columns:
        named = _SOURCE.fullmatch(column.name)
        if not named or (end := _letter(named[1] or named[2])) not in nodes:
            continue
        node, stated = nodes[end], column.values if named[1] else -column.values
        if "s" in column.name.lower():
            source = nodes["s"].values if "s" in nodes else 0.0
            node = Column(f"V({end},s)", (node.values - source).round(9))
        if _same(node.values, stated, **_DIFFERENCES):
            continue
        if _same(node.values, -stated, **_DIFFERENCES):
            before.append(replace(node, values=0.0 - stated))
            columns = [c for c in columns if c is not node]
        elif node not in columns:
            after.append(node)
    return before + columns + after
