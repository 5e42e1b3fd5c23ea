"""The summary that `library diff` opens with."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median

from extractor.analysis.difference import Difference
from extractor.cli.terminal import counted
from extractor.cli.views import cells
from extractor.domain.results import DEVICE_VALUES
from extractor.output.tables import Table
from extractor.output.verdicts import source_name

_MOST_ROWS = 7  # of parameters, which is all of a device's own values
_VERBS = {
    "replaced": "replaced from another lot",
    "status": "changed status",
    "fact": "changed",
}


def _noun(d: Difference) -> str:
    if d.change == "fact":
        return "tag" if d.name.startswith("tag ") else f"{d.name} value"
    if d.of_card and d.name:
        return "card error" if d.device or d.name.startswith("median ") else "card parameter"
    if d.of_card:
        return "card device" if d.device else "card"
    if d.name:
        return "value"
    return "device" if d.change == "replaced" else "fit" if d.device else "technology set"


def listed(found: Sequence[Difference]) -> list[Difference]:
    """All but the moves within tolerance."""
    return [d for d in found if d.significant or d.change == "fact"]


def headline(found: Sequence[Difference]) -> str:
    shown = listed(found)
    counts = Counter((_noun(d), _VERBS.get(d.change, d.change)) for d in shown)
    parts = [f"{counted(n, noun)} {verb}" for (noun, verb), n in sorted(counts.items())]
    if slight := len(found) - len(shown):
        parts.append(f"{counted(slight, 'value')} moved within tolerance")
    devices = len({(d.tech, d.flavor, d.device) for d in shown if d.device})
    scope = f"{counted(devices, 'device')} differ{'s' * (devices == 1)}: " * bool(devices)
    return f"{scope}{', '.join(parts)}." if found else "No difference."


def summary_table(title: str, found: Sequence[Difference]) -> Table:
    """The devices' own values that moved, or if none did, the models' largest moves."""
    groups: dict[tuple[str, str], list[tuple[float, str]]] = defaultdict(list)
    for d in found:
        if d.significant and d.model and not d.of_card and d.relative is not None:
            groups[d.model, d.name].append((d.relative, f"{d.tech}/{d.flavor}/{d.device}"))
    largest = {key: max(moves, key=lambda move: abs(move[0])) for key, moves in groups.items()}
    own = [key for key in groups if key[0] == DEVICE_VALUES]
    order = own or sorted(groups, key=lambda key: -abs(largest[key][0]))
    rows = [
        cells(
            name,
            source_name(model),
            len(groups[model, name]),
            f"{100 * median(move for move, _ in groups[model, name]):+.3g}%",
            f"{100 * largest[model, name][0]:+.3g}%",
            largest[model, name][1],
        )
        for model, name in order[:_MOST_ROWS]
    ]
    more = len(groups) - len(rows)
    notes = [f"and {counted(more, 'more parameter')}, in the tables below"] * (more > 0)
    headings = cells("parameter", "of", "moved", "median", "largest", "largest on")
    return Table(title, headings, rows, 2, notes, prose=1)
