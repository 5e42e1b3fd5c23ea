"""LTspice's text export, where each `Step Information:` line starts a curve, and its rawfile."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from extractor.plugin import (
    Block,
    Column,
    NotIVError,
    Reader,
    Record,
    Source,
    advice,
    hookimpl,
    read_rows,
    split_rows,
)

from ._circuit import reconciled
from ._rawfile import Plot, is_from_ltspice, is_rawfile, read_plots


class Ltspice(Reader):
    """LTspice text export."""

    name = "ltspice"

    def recognizes(self, source: Source) -> bool:
        first = source.head.partition("\n")[0]
        return "\nStep Information:" in source.head or bool(re.search(r"\tI[xdsgb]\(", first))

    def read(self, source: Source) -> Iterator[Record]:
        # SPICE temperatures are in Celsius.
        lines = [
            re.sub(r"(?i)\b(temp=-?[\d.]+)(?=\s|$)", r"\1C", text)
            if text.startswith("Step")
            else text
            for text in source.lines
        ]
        if record := read_rows(split_rows(lines), source.decimal):
            yield record


class LtspiceRaw(Reader):
    """LTspice rawfile, binary or ASCII."""

    name = "ltspice-raw"

    def recognizes(self, source: Source) -> bool:
        return is_rawfile(source) and is_from_ltspice(source)

    def read(self, source: Source) -> Iterator[Record]:
        # A stepped operating point is a sweep of the stepped parameter.
        plots = [
            plot
            for plot in read_plots(source)
            if plot.is_dc_sweep or (plot.is_operating_point and plot.points > 1)
        ]
        if not plots:
            raise NotIVError("it holds no DC sweep or stepped operating point")
        yield from map(_record, plots)


def _record(plot: Plot) -> Record:
    columns = [
        _as_swept(column) if kind == "param" or (plot.is_dc_sweep and not i) else column
        for i, (column, kind) in enumerate(zip(plot.columns, plot.kinds, strict=True))
    ]
    record = Record([Block(reconciled(columns), np.arange(1, plot.points + 1))])
    if "stepped" in plot.flags and _repeats_its_biases(plot):
        record.notes.append(
            advice(
                "its runs have the same voltages, and it does not name what was stepped "
                "({option:step})"
            )
        )
    return record


def _as_swept(column: Column) -> Column:
    """A swept source or parameter must be given a meaning. SPICE temperatures are in Celsius."""
    unit = "C" if column.name.lower() in ("temp", "temperature") else ""
    # A sweep is made by adding up its steps, which leaves 0.30000000000000004 and 1e-17.
    largest = np.abs(column.values).max(initial=0)
    digits = 12 - int(np.log10(largest)) if 1e-15 < largest < 1e12 else None
    values = column.values if digits is None else column.values.round(digits) + 0.0
    return replace(column, values=values, unit=unit, setting=True)


def _repeats_its_biases(plot: Plot) -> bool:
    kinds = zip(plot.columns, plot.kinds, strict=True)
    biases = [column.values for column, kind in kinds if "current" not in kind]
    return bool(biases) and len(np.unique(np.column_stack(biases), axis=0)) <= plot.points / 2


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Ltspice(), LtspiceRaw()]
