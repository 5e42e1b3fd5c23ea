"""What the variables of an .mdm file's blocks mean, and whether its header agrees with them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from extractor.plugin import Array, Column, InputError, Record, advice

from ._mdm_header import Header, Input, agree, departures, number

_TEMPERATURE = re.compile(r"(?:t|temp|temperature)(?:_?(?:deg)?([ck]))?")
_SIZE = re.compile(r"(?:main\.)?([wlm]|width|length)(?:_([un]m))?")
_BIAS = re.compile(r"v[gdb]s?|vs")
_SAME_BIAS = 1e-4  # V: finer than a source is set
_ROOM_KELVIN, _ROOM_CELSIUS = (290, 305), 30  # a series of temperatures nearly always has room's


def settle_variables(record: Record, header: Header, defaults: dict[str, float | str]) -> None:
    """`defaults` are the values at which the header holds its constant inputs."""
    found: dict[str, list[Array]] = {}
    for column in (column for block in record.blocks for column in block.columns):
        found.setdefault(column.name.lower(), []).append(column.values)
    record.notes += departures(header, found)
    for name, arrays in found.items():
        values = np.concatenate(arrays)
        source = header.inputs.get(name)
        if source and source.is_voltage or name in header.outputs:
            _check_bias(record, name, values, defaults.get(name))
        else:
            _describe(record, name, values, source, defaults.get(name))


def _change(record: Record, name: str, /, **changes: Any) -> None:
    for block in record.blocks:
        block.columns = [
            replace(c, **changes) if c.name.lower() == name else c for c in block.columns
        ]


def _check_bias(record: Record, name: str, values: Array, stated: float | str | None) -> None:
    """Where the header holds a bias at one value and the blocks at another, the user chooses."""
    if not isinstance(stated, float):
        return
    others = values[np.abs(values - stated) > _SAME_BIAS]
    columns = [(b, c) for b in record.blocks for c in b.columns if c.name.lower() == name]
    if not len(others) or any(column.position for _, column in columns):
        return  # a column of readings is not a statement of what was set
    role = name if _BIAS.fullmatch(name) else "ROLE"
    problem = InputError(
        advice(
            "the header holds {} at {:g} V, but a block has it at {:g} V; choose with "
            "{choice:column={}=block.{}} or {choice:column={}=header.{}}",
            name,
            stated,
            others[0],
            role,
            name,
            role,
            name,
        ),
        next(int(b.lines[0]) for b, c in columns if others[0] in c.values),
    )
    for block, column in columns:
        last = max(c.position or 0 for c in block.columns)
        block.columns += [
            Column(f"block.{name}", column.values, position=last + 1),
            Column(f"header.{name}", np.full(len(block.lines), stated), position=last + 2),
        ]
    _change(record, name, problem=problem)
    if role != "ROLE":
        _change(record, name, setting=False, position=last + 3)


def _describe(
    record: Record, name: str, values: Array, source: Input | None, stated: float | str | None
) -> None:
    """Give a temperature or a size its role and its unit, and say if the header has another."""
    meant = (source.parameter.lower() if source else "") or name
    texts = {c.texts[0] for b in record.blocks for c in b.columns if c.name == name and c.texts}
    if (
        texts
        and not _BIAS.fullmatch(name)
        and not _SIZE.fullmatch(meant)
        and not _TEMPERATURE.fullmatch(meant)
    ):
        if len(texts) == 1:
            record.metadata[name] = texts.pop()
        else:  # names that differ must be given a meaning
            for block in record.blocks:
                block.columns = [
                    replace(c, values=c.values + 1, setting=True) if c.name == name else c
                    for c in block.columns
                ]
        return
    if temperature := _TEMPERATURE.fullmatch(meant):
        if meant == "t" and not (source and source.is_user):
            return  # it may be the time
        fact, unit = "temp", (temperature[1] or _scale(values)).upper()
        if not temperature[1]:
            record.notes.append(f"{name} is taken in {'kelvin' if unit == 'K' else '°C'}")
    elif size := _SIZE.fullmatch(meant):
        fact, unit = size[1][0], size[2] or ""
    else:
        fact, unit = "", ""
    if fact:
        _change(record, name, name=fact, unit=unit, headings=(name,))
    in_header = (stated, number(record.facts.pop(fact, "").removesuffix("C")))
    for other in in_header:
        if isinstance(other, float) and not all(agree(other, v) for v in np.unique(values)):
            record.notes.append(
                f"the header gives {name} as {other:g}, but the blocks have "
                f"{', '.join(f'{v:g}' for v in np.unique(values)[:6])}: the blocks' values are used"
            )


def _scale(temperatures: Array) -> str:
    """IC-CAP's temperatures are in Celsius, but a user's own variable may be in kelvin."""
    low, high = _ROOM_KELVIN
    room = ((temperatures >= low) & (temperatures <= high)).any()
    celsius = ((temperatures <= 0) | (temperatures >= 20) & (temperatures <= _ROOM_CELSIUS)).any()
    return "K" if room and not celsius else "C"
