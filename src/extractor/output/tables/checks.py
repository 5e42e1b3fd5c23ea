"""Flags, failed limits and the yield."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from extractor.domain.device import Device
from extractor.output.tables.layout import Cell, Table, temperature
from extractor.output.tables.listings import by_flavor, cells
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import Check


def tally(found: Sequence["Check"]) -> str:
    each = ", each temperature counted" if len({c.device.path for c in found}) < len(found) else ""
    flagged = sum(bool(c.flags) for c in found)
    return f"{counted(len(found), 'device')} checked{each}: {flagged or 'none'} flagged."


def yield_of(found: Sequence["Check"]) -> str:
    """A device passes if it passes at every temperature."""
    judged = {c.device.path for c in found if c.failed is not None}
    if not judged:
        return "No limit is for any selected device."
    failures = {(c.device.path, name) for c in found for name in c.failed or ()}
    passed = len(judged - {path for path, _ in failures})
    causes = Counter(name for _, name in sorted(failures)).most_common()
    others = len({c.device.path for c in found}) - len(judged)
    return (
        f"Yield {passed / len(judged):.1%}: {passed} of {counted(len(judged), 'device')} pass"
        + "".join(f"; {count} fail {name}" for name, count in causes)
        + (f"; {others} more have no limit." if others else ".")
    )


def check_tables(
    found: Sequence["Check"], link: Callable[[Device, float], str] = lambda *_: ""
) -> list[Table]:
    headings = cells("device", "temp", "flag", "what was seen, and what to do")
    tables = []
    for flavor, members in by_flavor((c.device, c) for c in found if c.flags or c.failed).items():
        rows = [
            cells(Cell(c.device.name, link=link(c.device, c.temp)), temperature(c.temp), *pair)
            for c in members
            for pair in (
                *c.flags.items(),
                *((f"fails {k}", v) for k, v in (c.failed or {}).items()),
            )
        ]
        tables.append(Table(flavor, headings, rows, 3, prose=1))
    return tables
