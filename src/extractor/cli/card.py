"""`card`: one BSIM4 card for a flavor."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.card_check import check
from extractor.cli.options import (
    formats,
    jobs_option,
    open_store,
    output_option,
    reads,
    selects,
    worker_count,
)
from extractor.cli.paths import OnePath
from extractor.cli.terminal import emit, progress, say, write_data
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import ModelCard, Selection


@click.group()
def card() -> None:
    """Fit, export and check one BSIM4 card for each flavor."""


def show_cards(cards: Sequence["ModelCard"], form: str, detail: bool, empty: str = "") -> None:
    from extractor.output.card_text import card_record, card_row, card_tables

    emit(
        form,
        [card_record(c) for c in cards],
        lambda: card_tables(cards, detail),
        empty,
        lambda: [card_row(c) for c in cards],
        first=("tech", "flavor", "type"),
    )


@card.command("fit")
@selects
@click.option(
    "--from",
    "start",
    type=OnePath(dir_okay=False),
    metavar="LIBRARY",
    help="Start from this unbinned BSIM4 card, and keep what is not fitted.",
)
@click.option("--section", metavar="NAME", help="The section of that SPICE library, like tt.")
@click.option("--name", metavar="MODEL", help="The model in that SPICE library, if it has several.")
@click.option("--force", is_flag=True, help="Fit again even what is unchanged.")
@jobs_option
@formats
def fit(selection: "Selection", jobs: int | None, form: str, **how: Any) -> None:
    """Fit and store one BSIM4 card for each flavor. Needs ngspice.

    A card covers the sizes, body biases and temperatures of the flavor's selected devices.
    Faulty devices, and those unlike their peers, are left out. Exits 1 if a flavor gets no card.
    """
    store = open_store()
    with progress("Fitting cards") as update:
        report = extractor.fit_cards(
            store, selection, jobs=worker_count(jobs), progress=update, **how
        )
    show_cards(report.cards, form, detail=True)
    for path, why in report.failures.items():
        say(f"Error: no card for {path}: {why}.")
    if report.cards:
        unchanged = f" ({report.unchanged} unchanged)" if report.unchanged else ""
        say(
            f"{counted(len(report.cards), 'card')}{unchanged}. `card export` writes the SPICE "
            "library."
        )
    click.get_current_context().exit(1 if report.failures else 0)


@card.command("list")
@reads
@click.option("--history", is_flag=True, help="Earlier cards too.")
@click.option("--detail", is_flag=True, help="What each card assumes and leaves out.")
@formats
def list_(selection: "Selection", history: bool, detail: bool, form: str) -> None:
    """List the stored cards, with their ranges and errors. JSON has their parameters."""
    cards = extractor.model_cards(open_store(), selection, history=history)
    show_cards(cards, form, detail, "No stored card matches; `extractor card fit` makes one.")


@card.command("export")
@reads
@output_option(help="Default: standard output.")
def export(selection: "Selection", output: Path | None) -> None:
    """Write one technology's cards as a SPICE library, each named after its flavor."""
    from extractor.output.card_text import STALE
    from extractor.output.files import replacing

    store = open_store()
    text = extractor.export_cards(store, selection)
    if output:
        with replacing(output) as out:
            out.write(text.encode())
    else:
        write_data(text)
    for found in extractor.model_cards(store, selection):
        for note in (*found.notes, *([STALE] if found.stale else [])):
            say(f"Note on {found.path}: {note}")


card.add_command(check)
