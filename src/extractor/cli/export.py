"""`export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.fit import warn_of
from extractor.cli.options import (
    open_store,
    output_option,
    reads,
)
from extractor.cli.terminal import say, write_data

if TYPE_CHECKING:
    from extractor import Selection


@click.command()
@reads
@click.option(
    "--as",
    "--format",
    "form",
    required=True,
    metavar="FORMAT",
    help="level1, subckt, verilog-a, json or csv.",
)
@click.option("--name", help="The export's name, or the prefix of several.")
@output_option(help="Default: standard output.")
def export(selection: "Selection", form: str, output: Path | None, **more: Any) -> None:
    """Write fits as models for a simulator, or their parameters as data."""
    from extractor.api.fits.export import exportable
    from extractor.domain.results import DEVICE_VALUES
    from extractor.output.files import replacing

    store = open_store()
    text = extractor.export(store, form, selection, **more)
    if output:
        with replacing(output) as out:
            out.write(text.encode())
    else:
        write_data(text)
    stored = extractor.fits(store, selection)
    found = exportable(form, stored, selection)
    if len(found) < sum(fit.usable and fit.model != DEVICE_VALUES for fit in stored):
        models = ", ".join(dict.fromkeys(fit.model for fit in found))
        say(
            f"Note: the best fit that {form} can express is that of {models}; --model picks "
            "another."
        )
    warn_of(found)
    if more["name"] and (count := sum(fit.usable for fit in found)) > 1:
        say(f"Note: {count} fits are selected, so {more['name']} is the prefix of their names.")
