"""Parameters as data: the rows of `show` and `technology`, with each card's name."""

from collections.abc import Sequence

from extractor.plugin import Card, Exporter, TechnologySet, as_csv, as_json, hookimpl


class Json(Exporter):
    """JSON list of fits and technology sets."""

    name = "json"
    simulated = False

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        return as_json(cards, sets)


class Csv(Exporter):
    """CSV with a row for each fit, and for each value of a technology set."""

    name = "csv"
    simulated = False

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        return as_csv(cards, sets)


@hookimpl
def extractor_exporters() -> list[Exporter]:
    return [Json(), Csv()]
