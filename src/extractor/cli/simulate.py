"""`simulate`."""

import shlex
from collections.abc import Sequence
from typing import Any

import click

import extractor
from extractor.cli.options import jobs_option, open_store, worker_count
from extractor.cli.paths import OnePath
from extractor.cli.terminal import progress, say
from extractor.domain.arguments import names, pairs
from extractor.output.text import counted


@click.command()
@click.argument("library", type=OnePath(dir_okay=False))
@click.option("--section", metavar="NAME", help="The library's section, such as tt.")
@click.option("--name", metavar="NAME", help="The model or subcircuit. Default: the only one.")
@click.option("--w", multiple=True, required=True, metavar="SIZES", help="Like 1u,10u.")
@click.option("--l", multiple=True, required=True, metavar="SIZES", help="Like 150n,1u.")
@click.option("--vdd", required=True, metavar="VOLTS", help="The supply, where the sweeps end.")
@click.option("--temp", multiple=True, metavar="TEMPS", help="Like -40C,27C,125C. Default: 27C.")
@click.option(
    "--type",
    type=click.Choice(["n", "p"], case_sensitive=False),
    help="If the model does not show it.",
)
@click.option("--tech", metavar="NAME", help="Default: the library's name and its section.")
@click.option("--flavor", metavar="NAME", help="Default: the model's name.")
@click.option("--tag", "tags", multiple=True, metavar="NAME=VALUE", help="Repeatable.")
@click.option("--terminals", metavar="PINS", help="A subcircuit's pins in order, like d,g,s,b,b.")
@click.option("--scale", metavar="UNIT", help="The unit of a subcircuit's W and L: 1u, or 1.")
@jobs_option
def simulate(tags: Sequence[str], terminals: str | None, jobs: int | None, **given: Any) -> None:
    """Sweep a model of a SPICE LIBRARY, and store its curves.

    Each combination of W, L and temperature becomes a device with the tag `simulated`, to `fit`
    like any other. ngspice runs whatever a library contains, so use only one that you trust.
    """
    given |= {
        "w": names(given["w"]),
        "l": names(given["l"]),
        "temp": names(given["temp"] or ["27C"]),
    }
    given |= {"tags": pairs(tags, "tag"), "terminals": terminals or (), "jobs": worker_count(jobs)}
    with progress("Simulating") as update:
        results = extractor.simulate(open_store(create=True), progress=update, **given)
    stored = {m.device.path: m.device for result in results for m in result.measurements}
    first, replaced = next(iter(stored.values())), sum(r.status == "replaced" for r in results)
    say(
        f"{counted(len(stored), 'device')} simulated, as {first.tech}/{first.flavor}."
        + (f" They replace {counted(replaced, 'earlier sweep')}." if replaced else "")
        + f" Next: extractor fit --tech {shlex.quote(first.tech)}"
    )
