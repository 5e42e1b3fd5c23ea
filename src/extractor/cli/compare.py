"""`compare`, `technology`, `plot` and `report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.options import (
    faulty_option,
    formats,
    no_fit,
    note_own_values,
    open_store,
    output_option,
    reads,
    vdd_option,
)
from extractor.cli.terminal import emit, progress, say
from extractor.domain.arguments import ANY, names
from extractor.domain.errors import ExtractorError
from extractor.output.text import printable

if TYPE_CHECKING:
    from extractor import Selection, TechnologySet

param_option = click.option(
    "--param",
    "params",
    multiple=True,
    metavar="NAME",
    help="A parameter or a figure of merit. Repeatable.",
)


@click.command()
@reads
@click.option(
    "--by",
    metavar="WHAT",
    help="device, flavor, tech, w, l, model, fit, or a tag's name. "
    "Default: device for a few devices, else flavor.",
)
@param_option
@click.option("--baseline", metavar="NAME", help="Show differences from this row.")
@click.option(
    "--pool", multiple=True, type=click.Choice(["l", "temp"]), help="Mix lengths or temperatures."
)
@click.option(
    "--fit",
    "fit_ids",
    multiple=True,
    type=int,
    metavar="ID",
    help="A fit from `show --history`. Repeatable.",
)
@faulty_option
@vdd_option
@output_option(help="Write the table as it is shown, to an .xlsx or .csv file.")
@formats
def compare(
    selection: "Selection",
    by: str | None,
    params: Sequence[str],
    output: Path | None,
    form: str,
    **more: Any,
) -> None:
    """Set devices, technologies or fits side by side.

    The values are the devices' own, unless --model is given. Types, models, lengths and
    temperatures are kept apart. `--l min` compares each at its shortest.
    """
    from extractor.api.fits.compare import usual_grouping
    from extractor.output.tables.layout import comparison_tables
    from extractor.output.tables.sheets import write_tables

    store, asked_by_model = open_store(), by == "model"
    more["fit_ids"] = more["fit_ids"] or ANY
    if more["fit_ids"]:
        by = "fit"
    elif by is None:
        by = usual_grouping(store, selection)
    rows = extractor.compare(store, selection, by=by, params=names(params), **more)
    if output and not rows:
        raise ExtractorError(no_fit(store, selection, rows))
    if output:
        write_tables(comparison_tables(rows, by), output)
        click.echo(printable(str(output)))
    else:
        emit(
            form,
            [vars(row) for row in rows],
            lambda: comparison_tables(rows, by),
            no_fit(store, selection, rows),
        )
    if by != "fit" and not asked_by_model and any(row.model for row in rows):
        note_own_values(store, selection)
    if (
        form == "table"
        and by in ("flavor", "tech")
        and selection.l is None
        and len({row.l for row in rows}) > 1
    ):
        say("Each length has its own row. For one row each, add --l min, --l max or --l SIZE.")


def emit_sets(sets: Sequence["TechnologySet"], form: str, empty: str) -> None:
    from extractor.output.records import flat_set_rows, set_row
    from extractor.output.tables.layout import set_table

    emit(
        form,
        [set_row(s) for s in sets],
        lambda: map(set_table, sets),
        empty,
        lambda: [row for s in sets for row in flat_set_rows(s)],
    )


@click.command()
@reads
@faulty_option
@click.option("--history", is_flag=True, help="List the stored sets, and make none.")
@formats
def technology(selection: "Selection", form: str, **more: Any) -> None:
    """Give and store each flavor's parameter set.

    A set holds at --temp, or else at the measured temperature nearest 27 °C.
    """
    store = open_store()
    sets = extractor.technology_sets(store, selection, **more)
    emit_sets(sets, form, "No such set." if more["history"] else no_fit(store, selection, sets))
    if not all(s.id for s in sets):
        say("Note: the store is read-only, so nothing was stored.")
    if sets and not more["history"]:
        note_own_values(store, selection)


@click.command()
@reads
@output_option(default="plot.png", help="A .png, .svg or .pdf file. Default: plot.png.")
@click.option(
    "--panel",
    "panels",
    multiple=True,
    metavar="NAME",
    help="transfer, sqrt, log, output, gm, gm-id, gain, gds, residuals or cv. Repeatable. "
    "Default: those that suit the data.",
)
@param_option
@click.option(
    "--against",
    metavar="WHAT",
    help="l, w, temp, node, a value, a figure, or a tag of numbers. Default: a distribution.",
)
@click.option("--wafer", is_flag=True, help="Map each --param over the tags die_x and die_y.")
@click.option("--constructions", is_flag=True, help="Show how each own value was read.")
@faulty_option
@vdd_option
def plot(
    selection: "Selection",
    output: Path,
    panels: Sequence[str],
    params: Sequence[str],
    constructions: bool,
    **more: Any,
) -> None:
    """Plot devices under their fits, how their values were read, or a --param."""
    of_many = params or more["against"] or more["wafer"]
    if (panels or constructions) and of_many:
        raise click.UsageError(
            "--panel and --constructions are for one device's curves, and do not go with --param, "
            "--against or --wafer"
        )
    if of_many:
        from extractor.analysis.figures.merit import FIGURES

        store = open_store()
        paths = extractor.plot_parameters(store, output, names(params), selection, **more)
        if not params or set(names(params)) - set(FIGURES):
            note_own_values(store, selection)
    else:
        with progress("Drawing") as update:
            paths = extractor.plot_fits(
                open_store(),
                output,
                selection,
                panels=names(panels),
                constructions=constructions,
                progress=update,
            )
    for path in paths:
        click.echo(printable(str(path)))


@click.command()
@reads
@output_option(default="report.html", help="Default: report.html.")
@click.option("--title", default="MOSFET parameters", help="The page's heading.")
def report(selection: "Selection", output: Path, title: str) -> None:
    """Write one HTML page that opens offline."""
    store = open_store()
    with progress("Writing") as update:
        path = extractor.report(store, output, selection, title=printable(title), progress=update)
    note_own_values(store, selection)
    click.echo(printable(str(path)))
