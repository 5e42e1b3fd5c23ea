"""`ingest`, `run` and `demo`."""

import functools
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli import fit as fitting
from extractor.cli.options import (
    Command,
    detail_option,
    flavor_options,
    formats,
    jobs_option,
    model_option,
    open_store,
    stacked,
    worker_count,
)
from extractor.cli.paths import OnePath, expanded
from extractor.cli.terminal import emit, print_tables, progress, say, say_waiting
from extractor.domain.arguments import ANY, names, pairs
from extractor.domain.display import some
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import FileResult, Store

_OPTIONS = (
    click.argument("paths", nargs=-1, callback=expanded, metavar="PATH..."),
    click.option(
        "--manifest",
        type=OnePath(),
        metavar="CSV",
        help="A row for each file: `file`, and these options as columns.",
    ),
    click.option("--pattern", help="Take facts from file names, like '{device}_W{w}_L{l}_*'."),
    click.option("--tech", metavar="NAME", help="The technology. Default: default."),
    click.option("--flavor", metavar="NAME", help="The kind of transistor. Default: nmos or pmos."),
    click.option("--device", metavar="NAME", help="Default: the file's name, less idvg or idvd."),
    click.option(
        "--type",
        type=click.Choice(["n", "p"], case_sensitive=False),
        help="Default: from the signs.",
    ),
    click.option("--w", metavar="SIZE", help="The width, like 10u."),
    click.option("--l", metavar="SIZE", help="The length, like 130n."),
    click.option("--m", metavar="N", help="Devices in parallel. Default: 1."),
    click.option("--temp", metavar="TEMP", help="Like 27C or 300K. Default: 27C."),
    flavor_options,
    click.option(
        "--tag", "tags", multiple=True, metavar="NAME=VALUE", help="Such as lot=A12. Repeatable."
    ),
    *(
        click.option(f"--{name}", metavar="VOLTS", help=f"{name.title()}, if the file lacks it.")
        for name in ("vgs", "vds", "vbs")
    ),
    click.option(
        "--vs", metavar="VOLTS", help="The source's voltage, if the file has node voltages."
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=[-][SCALE*]COLUMN",
        help="What a column holds, by its name or position: vg=V2, id=-1m*3. Repeatable.",
    ),
    click.option(
        "--step",
        metavar="ROLE=VALUES",
        help="An unlabelled step: vbs=0,-1,-2 or vgs=1:5:1; or `repeats`.",
    ),
    click.option(
        "--capacitance",
        type=click.Choice(["gc", "gg", "junction"], case_sensitive=False),
        help="What a C-V file holds: gate to channel, the whole gate, or a junction.",
    ),
    click.option("--area", metavar="SIZE", help="A junction's whole area, like 400um2 or 4e-10."),
    click.option("--perimeter", metavar="SIZE", help="A junction's whole perimeter, like 80u."),
    click.option("--magnitudes", is_flag=True, help="A PMOS was logged without its signs."),
    click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark, if 1,234 could be either.",
    ),
    click.option("--record", metavar="NAME", help="Only this record or sheet, by name or number."),
    click.option("--reader", metavar="NAME", help="Default: chosen by the file's content."),
    click.option(
        "--replace", is_flag=True, help="Correct stored files. What is not given again is kept."
    ),
)


def _reads(command: Command) -> Command:
    """Give a command ingest's options, as its argument `what`."""

    @functools.wraps(command)
    def wrapped(**given: Any) -> Any:
        from extractor.reading.facts.facts import checked

        facts = {f.name: given.pop(f.name) for f in fields(extractor.Facts)}
        facts |= {
            "tags": pairs(facts["tags"], "tag"),
            "magnitudes": facts["magnitudes"] or None,
        }
        what = {name: given.pop(name) for name in ("paths", "manifest", "pattern", "replace")}
        if not (what["paths"] or what["manifest"]):
            raise click.UsageError("name some files or folders, or a --manifest")
        what["paths"] = what["paths"] or ANY
        what["facts"] = extractor.Facts(**facts)
        checked(what["facts"])  # before a store is made
        return command(what=what, **given)

    return stacked(*_OPTIONS)(wrapped)


def _ingest(
    store: "Store | None", what: dict[str, Any], jobs: int | None
) -> tuple[list["FileResult"], bool]:
    """The results, and whether every file went in."""
    with progress("Reading") as update:
        results = extractor.ingest(store, **what, jobs=worker_count(jobs), progress=update)
    remarks: dict[str, list[str]] = defaultdict(list)
    for result in results:
        if result.status == "refused":
            say(f"Error: {result.path}: {result.message}")
        elif result.status == "passed-over":
            remarks[f"passed over, since {result.message}"].append(str(result.path))
        for note in () if what.get("dry_run") else result.notes:
            remarks[note].append(str(result.path))
    for remark, paths in remarks.items():
        say(f"Note: {some(paths, 1)}: {remark}")
    counts = Counter(result.status for result in results)
    new = [m for r in results if r.status in ("stored", "replaced", "read") for m in r.measurements]
    parts = [f"{n} {status.replace('-', ' ')}" for status, n in counts.items()]
    size = (
        f" ({counted(sum(m.points for m in new), 'point')} of "
        f"{counted(len({m.device.path for m in new}), 'device')})"
    )
    say(
        f"{counted(len(results), 'file')}: "
        f"{', '.join(parts) or 'nothing to read'}{size if new else ''}."
    )
    return results, not counts["refused"] and any(result.measurements for result in results)


@click.command()
@_reads
@click.option(
    "--dry-run", is_flag=True, help="Show how each file is understood, and store nothing."
)
@jobs_option
@formats
def ingest(what: dict[str, Any], dry_run: bool, jobs: int | None, form: str) -> None:
    """Read I-V files or folders into the store.

    Each file is stored whole or not at all, and only once. Where a terminal, a sign, a unit or a
    bias is ambiguous, the file is refused with the option that settles it.
    """
    store = None if dry_run and not what["replace"] else open_store(create=not dry_run)
    results, whole = _ingest(store, what | {"dry_run": dry_run}, jobs)
    if dry_run or form != "table":
        from extractor.output.records import measurement_rows
        from extractor.output.tables.listings import reading_tables

        emit(form, measurement_rows(results), lambda: reading_tables(results))
    click.get_current_context().exit(0 if whole else 1)


@click.command()
@_reads
@model_option
@fitting.fit_options
@detail_option
@formats
def run(
    what: dict[str, Any], model: Sequence[str], how: dict[str, Any], detail: bool, form: str
) -> None:
    """Ingest, fit and show in one go."""
    store = open_store(create=True)
    results, whole = _ingest(store, what, how["jobs"])
    read = {m.device.path: m.device for result in results for m in result.measurements}
    if read:
        selection = extractor.Selection(
            tech=sorted({d.tech for d in read.values()}),
            flavor=sorted({d.flavor for d in read.values()}),
            device=sorted({d.name for d in read.values()}),
            model=names(model),
        )
        whole &= fitting.run_fit(store, selection, how)
        found = [fit for fit in extractor.fits(store, selection) if fit.device.path in read]
        fitting.show_latest(store, found, selection, form, "", detail)
    click.get_current_context().exit(0 if whole else 1)


@click.command()
@click.argument("folder", type=OnePath(file_okay=False), default="extractor-demo")
@jobs_option
def demo(folder: Path, jobs: int | None) -> None:
    """Do the whole job on the bundled examples, in FOLDER."""
    from importlib.resources import files

    from extractor.output.tables.checks import check_tables
    from extractor.output.tables.layout import comparison_tables

    examples = Path(str(files("extractor_examples") / "devices.csv")).parent
    folder.mkdir(parents=True, exist_ok=True)
    say("The examples are ngspice simulations of three invented nodes, and of one wafer.")
    with extractor.Store(folder / "extractor.db", create=True, on_wait=say_waiting) as store:
        _, whole = _ingest(store, {"manifest": examples / "devices.csv"}, jobs)
        lot = extractor.Facts(
            tech="wafer180", device="m1", w="10u", l="180n", vdd=1.8, vbs=0, type="n"
        )
        whole &= _ingest(store, {"paths": [examples / "wafer.csv"], "facts": lot}, jobs)[1]
        whole &= fitting.run_fit(store, extractor.Selection(), {"jobs": jobs})
        chosen = extractor.Selection(tech="node*", l="min", temp="27C")
        print_tables(comparison_tables(extractor.compare(store, chosen, by="tech"), "tech"))
        print_tables(check_tables(extractor.check(store)))
        page = extractor.report(store, folder / "report.html", title="Simulated nodes and a wafer")
    say(
        f"Try next: extractor --db {shlex.quote(str(folder / 'extractor.db'))} "
        "show --tech node90 --type n --l min"
    )
    click.echo(f"Report: {page.absolute()}")
    click.get_current_context().exit(0 if whole else 1)
