"""The differences between two releases, as a summary and as tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from extractor.analysis.diff.fits import CARD_MODELS, Difference
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.units import format_quantity, format_temperature
from extractor.output.tables.layout import Cell, Table, figure, quantity
from extractor.output.tables.listings import cells
from extractor.output.text import counted
from extractor.output.verdicts import source_name

_MOST_ROWS = 13  # of parameters: a device's own values, and the figures of two cards
_VERBS = {
    "replaced": "replaced from another lot",
    "status": "changed status",
    "fact": "changed",
}


def _is_effect(d: Difference) -> bool:
    """Vt, Ion or Ioff of a card, which alone have units."""
    return d.of_card and bool(d.unit)


def _noun(d: Difference) -> str:
    if d.change == "fact":
        return "tag" if d.name.startswith("tag ") else f"{d.name} value"
    if _is_effect(d):
        return "card figure"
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
    scope = f"{counted(devices, 'device')} differ{'s' if devices == 1 else ''}: " if devices else ""
    return f"{scope}{', '.join(parts)}." if found else "No difference."


def summary_table(title: str, found: Sequence[Difference]) -> Table:
    """The cards' figures and own values that moved, or else the models' largest moves."""
    groups: dict[tuple[str, str], list[tuple[float, str]]] = defaultdict(list)
    for d in found:
        if (
            d.significant
            and d.model
            and (_is_effect(d) or not d.of_card)
            and d.relative is not None
        ):
            groups[d.model, d.name].append((d.relative, f"{d.tech}/{d.flavor}/{d.device}"))
    largest = {key: max(moves, key=lambda move: abs(move[0])) for key, moves in groups.items()}
    own = [key for key in groups if key[0] in CARD_MODELS.values()]
    own += [key for key in groups if key[0] == DEVICE_VALUES]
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
    notes = [f"and {counted(more, 'more parameter')}, in the tables below"] if more > 0 else []
    headings = cells("parameter", "of", "moved", "median", "largest", "largest on")
    return Table(title, headings, rows, 2, notes, prose=1)


def subject(d: Difference) -> str:
    return d.device or ("(card)" if d.of_card else "(technology set)")


def difference_title(d: Difference) -> str:
    temp = "" if d.of_card and not d.device else f", {format_temperature(d.temp)}"
    return f"{d.tech}/{d.flavor}{temp}" + (f": {d.model}" if d.model else "")


def difference_tables(found: Sequence[Difference]) -> Iterator[Table]:
    groups: dict[str, list[list[Cell]]] = defaultdict(list)
    for d in found:
        move = d.note if d.change in ("status", "replaced") else d.change
        if d.change == "fact":
            move = d.note or "changed"
        if d.change in ("moved", "fact") and d.relative is not None:
            move = f"{100 * d.relative:+.3g}%" + (f" ({figure(d.sigmas, 2)}σ)" if d.sigmas else "")
        name = d.name + (f" at {format_quantity(d.l, 'm')}" if d.l else "")
        in_words = not d.name or (d.change == "fact" and d.note)
        values = [Cell("") if in_words else quantity(v, d.unit) for v in (d.old, d.new)]
        what = Cell(subject(d))
        if d.old_device and d.change != "replaced":
            what = Cell(f"{d.old_device} → {d.device}")
        title = f"{d.tech}/{d.flavor}: facts" if d.change == "fact" else difference_title(d)
        title += ", what changes for a designer" if _is_effect(d) else ""
        groups[title].append(cells(what, name, *values, move))
    for title, rows in groups.items():
        yield Table(title, cells("device", "parameter", "old", "new", "change"), rows, 2)
