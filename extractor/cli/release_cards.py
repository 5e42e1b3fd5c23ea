"""The cards of a release, as `library show` lists them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from extractor.cli.terminal import emit

if TYPE_CHECKING:
    from extractor import ModelCard


def _row(card: "ModelCard") -> dict[str, Any]:
    return {
        "tech": card.tech, "flavor": card.flavor, "type": card.type, "card": card.id,
        "devices": len({d.device.name for d in card.devices}), "error_on": card.error_on,
        "simulator": card.simulator, "created": card.created,
    }  # fmt: skip


def emit_cards(cards: Sequence["ModelCard"], form: str) -> None:
    from extractor.cli.views import cells
    from extractor.output.tables import NOTHING, Table

    rows = [_row(card) for card in cards]
    lines = [
        cells(
            card.path, card.type, row["devices"],
            NOTHING if card.error_on is None else f"{card.error_on:.1%}",
            card.simulator, f"{card.created:%Y-%m-%d}",
        )
        for card, row in zip(cards, rows, strict=True)
    ]  # fmt: skip
    headings = cells("flavor", "type", "devices", "median on-state error", "simulator", "date")
    emit(
        form,
        [row | {"params": dict(card.params)} for card, row in zip(cards, rows, strict=True)],
        lambda: [Table("BSIM4 cards", headings, lines, 2)],
        "It holds no such card.",
        lambda: rows,
        first=("tech", "flavor", "type"),
    )
