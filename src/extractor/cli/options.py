"""Options that several commands share."""

import functools
from collections.abc import Callable, Sized
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.paths import OnePath
from extractor.cli.terminal import NO_DEVICES, say, say_waiting
from extractor.domain.arguments import ANY, names, pairs
from extractor.domain.display import some
from extractor.domain.errors import UsageError, message_of
from extractor.domain.units import parse_quantity

if TYPE_CHECKING:
    from extractor import Selection, Store

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class Quantity(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A number as engineers type it: `50m`, `1.2V`."""

    def __init__(self, unit: str, name: str) -> None:
        self.unit, self.name = unit, name

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return parse_quantity(value, self.unit)
        except UsageError as error:
            self.fail(message_of(error), param, ctx)


VOLTS, AMPS = Quantity("V", "volts"), Quantity("A", "amps")


def stacked(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(
        lambda f, decorate: decorate(f), reversed(decorators), command
    )


model_option = click.option(
    "--model", multiple=True, metavar="NAME", help="Only fits of this model. Repeatable."
)
_SELECTORS = (
    click.option(
        "--tech", multiple=True, metavar="GLOB", help="Only these technologies. Repeatable."
    ),
    click.option("--flavor", multiple=True, metavar="GLOB", help="Only these flavors. Repeatable."),
    click.option("--device", multiple=True, metavar="GLOB", help="Only these devices. Repeatable."),
    click.option(
        "--type", type=click.Choice(["n", "p"], case_sensitive=False), help="Only NMOS or PMOS."
    ),
    click.option("--w", metavar="SIZE", help="Only this width: 10u, min or max."),
    click.option("--l", metavar="SIZE", help="Only this length: 130n, min or max."),
    click.option("--temp", metavar="TEMP", help="Only this temperature: 27C or 300K."),
    click.option(
        "--tag", multiple=True, metavar="NAME=GLOB", help="Only devices with this tag. Repeatable."
    ),
    model_option,
)


def selects(command: Command) -> Command:
    """Give a command the selectors, as its argument `selection`."""

    @functools.wraps(command)
    def wrapped(**given: Any) -> Any:
        fields = {name: given.pop(name) for name in ("type", "w", "l", "temp")}
        fields |= {name: given.pop(name) or ANY for name in ("tech", "flavor", "device")}
        tags = pairs(given.pop("tag"), "tag")
        return command(
            selection=extractor.Selection(**fields, model=names(given.pop("model")), tags=tags),
            **given,
        )

    return stacked(*_SELECTORS)(wrapped)


_release_option = click.option(
    "--release", metavar="NAME[@VERSION]", help="Read what a release froze, not the latest."
)


def reads(command: Command) -> Command:
    """As `selects`, with --release, for a command that changes nothing."""

    @functools.wraps(command)
    def wrapped(selection: "Selection", release: str | None, **given: Any) -> Any:
        return command(selection=replace(selection, release=release), **given)

    return selects(_release_option(wrapped))


formats = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="CSV and JSON are in SI, at full precision.",
)
output_option = functools.partial(click.option, "--output", "-o", type=OnePath(dir_okay=False))
jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes. Default: one for each core.",
)
detail_option = click.option(
    "--detail", is_flag=True, help="Every parameter, with its standard error and its note."
)
faulty_option = click.option("--include-faulty", is_flag=True, help="Count faulty devices too.")
vdd_option = click.option(
    "--vdd",
    type=VOLTS,
    help="The supply, for ion, ioff and ron. Default: the flavor's, or else the highest swept.",
)
flavor_options = stacked(
    click.option("--tox", metavar="SIZE", help="The flavor's oxide thickness, like 4n."),
    click.option(
        "--cox",
        metavar="CAPACITANCE",
        help="Instead of --tox: the gate capacitance per area, like 11.5nF/cm2 or 8.6fF/um2.",
    ),
    click.option(
        "--vdd",
        metavar="VOLTS",
        help="The flavor's supply, which sets where lambda and ec are read.",
    ),
)


def worker_count(jobs: int | None) -> int:
    from extractor.api.workers import core_count

    return jobs or core_count()


def open_store(create: bool = False) -> "Store":
    """The store that --db names. It is closed when the command ends."""
    ctx = click.get_current_context()
    return ctx.with_resource(extractor.Store(ctx.obj, create=create, on_wait=say_waiting))


def note_own_values(store: "Store", selection: "Selection") -> None:
    """Name the devices that a command would take own values from, if they had them."""
    from extractor.api.fits.run import own_values_due

    due, others = ([], False) if selection.models else own_values_due(store, selection)
    if due:
        which = some([each.device.path for each in due], 1)
        effect = "they are left out" if others else "the models' fits stand in"
        if selection.release:
            say(f"Note: the release has no own values for {which}, so {effect}.")
        else:
            say(f"Note: no own values yet for {which}, so {effect}; run `extractor fit`.")


def no_device(store: "Store", selection: "Selection", found: Sized) -> str:
    """What to say if a command that reads devices has found nothing."""
    if selection.release:
        return no_fit(store, selection, found)
    stored = [] if len(found) else extractor.devices(store, selection)
    if stored and not any(s.has_iv for s in stored):
        return "The selected devices have only C-V, which `extractor card fit` uses."
    return NO_DEVICES


def no_fit(store: "Store", selection: "Selection", found: Sized) -> str:
    """What to say if a command that reads fits has found nothing."""
    from extractor.api.fits.run import why_no_fit

    why = "" if len(found) else why_no_fit(store, selection)
    return why and f"{why[0].upper()}{why[1:]}."
