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
    help="level1, vdmos, subckt, verilog-a, json or csv.",
)
@click.option("--name", help="The export's name, or the prefix of several.")
@click.option("--ciss", metavar="FARADS", help="For vdmos: the datasheet's Ciss, like 1200p.")
@click.option("--coss", metavar="FARADS", help="For vdmos: its Coss.")
@click.option("--crss", metavar="FARADS", help="For vdmos: its Crss.")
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
    models = {fit.model for fit in found}
    chose = len(found) == len({(fit.device.path, fit.temp) for fit in found}) and models != {form}
    if chose and len(found) < sum(fit.usable and fit.model != DEVICE_VALUES for fit in stored):
        say(
            f"Note: the best fit that {form} can express is that of {', '.join(sorted(models))}; "
            "--model picks another."
        )
    warn_of(found)
    if more["name"] and (count := sum(fit.usable for fit in found)) > 1:
        say(f"Note: {count} fits are selected, so {more['name']} is the prefix of their names.")
