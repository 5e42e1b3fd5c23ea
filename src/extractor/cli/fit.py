"""`fit`, `show` and `predict`."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

import extractor
from extractor.cli.options import (
    Command,
    detail_option,
    formats,
    jobs_option,
    no_device,
    no_fit,
    note_own_values,
    open_store,
    reads,
    selects,
    stacked,
    worker_count,
)
from extractor.cli.stored import emit_points
from extractor.cli.terminal import (
    emit,
    print_lines,
    print_tables,
    progress,
    say,
    screen_size,
)
from extractor.domain.arguments import names, pairs
from extractor.domain.errors import UsageError
from extractor.domain.units import parse_quantity
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import Fit, Selection, Store

_MOST_FAILURES = 10  # listed one by one
_OPTIONS = (
    click.option(
        "--fix",
        multiple=True,
        metavar="NAME=VALUE",
        help="Hold a parameter, in SI: phi=0.8. Repeatable.",
    ),
    click.option(
        "--bound",
        multiple=True,
        metavar="NAME=LOW:HIGH",
        help="Limit a parameter: lambda=0:0.1. Repeatable.",
    ),
    click.option(
        "--option",
        multiple=True,
        metavar="NAME=CHOICE",
        help="A model's option: saturation=vds-vdsat.",
    ),
    click.option(
        "--global",
        "global_fit",
        is_flag=True,
        help="After the stages, free everything for the least error.",
    ),
    click.option(
        "--direction",
        type=click.Choice(["first", "second"]),
        default="first",
        help="Which leg of a sweep out and back is fitted. Default: first.",
    ),
    click.option(
        "--strict", is_flag=True, help="Exit 1 if any fit is skipped, or any plugin is broken."
    ),
    click.option("--force", is_flag=True, help="Fit again even what is unchanged."),
    jobs_option,
    click.option("--scheduler", metavar="ADDRESS", help="Run on a dask.distributed cluster."),
)


def _bound(name: str, text: str) -> tuple[float | None, float | None]:
    ends = text.replace(",", ":").split(":")
    if len(ends) != 2:
        raise UsageError(f"--bound takes {name}=LOW:HIGH, where either end may be empty")
    low, high = (parse_quantity(end, "V") if end.strip() else None for end in ends)
    return low, high


def fit_options(command: Command) -> Command:
    """Give a command fit's options, as its argument `how`."""

    @functools.wraps(command)
    def wrapped(**given: Any) -> Any:
        options = extractor.FitOptions(
            {
                name: parse_quantity(text, "V")
                for name, text in pairs(given.pop("fix"), "fix").items()
            },
            {
                name: _bound(name, text)
                for name, text in pairs(given.pop("bound"), "bound", "NAME=LOW:HIGH").items()
            },
            pairs(given.pop("option"), "option"),
            given.pop("global_fit"),
            given.pop("direction"),
        )
        how = {name: given.pop(name) for name in ("strict", "force", "jobs", "scheduler")}
        return command(how=how | {"options": options}, **given)

    return stacked(*_OPTIONS)(wrapped)


def run_fit(store: "Store", selection: "Selection", how: dict[str, Any]) -> bool:
    """Fit, say how it went, and return whether that counts as success."""
    if how.get("scheduler"):
        import logging

        logging.disable()  # Dask logs a traceback for what the error below says in a line
    with progress("Fitting") as update:
        report = extractor.fit(
            store,
            selection,
            how.get("options"),
            jobs=worker_count(how.get("jobs")),
            scheduler=how.get("scheduler"),
            progress=update,
            force=how.get("force", False),
        )
    for name, why in report.broken_plugins.items():
        say(f"Warning: the plugin {name} is broken, and was left out: {why}")
    for name in sorted(report.edited_models):
        say(
            f"Warning: the equation of {name} has changed with no new version, so its fits were "
            "redone. Raise the plugin's `version` when you change it."
        )
    if report.superseded_options:
        say(
            f"Warning: replaced {counted(report.superseded_options, 'fit')} made with --fix, "
            "--bound, --option, --direction or --global; `show --history` has those options."
        )
    for failure in report.failures[:_MOST_FAILURES]:
        say(f"Error: {failure}")
    # `poor` may only mean that a simple equation misses a sound device, so it is not counted apart.
    tally = {"done": report.counts["ok"] + report.counts["poor"]}
    tally |= {status: report.counts[status] for status in ("skipped", "failed")}
    counts = ", ".join(f"{n} {what}" for what, n in tally.items() if n)
    unchanged = f" ({report.unchanged} unchanged)" if report.unchanged else ""
    total = counted(report.counts.total(), "fit")
    say(f"{total}: {counts}{unchanged}." if counts else no_device(store, selection, ()))
    lacking = report.counts["skipped"] or report.broken_plugins or not counts
    return not (report.failures or (how.get("strict") and lacking))


def show_fits(
    found: Sequence["Fit"], form: str, empty: str, history: bool = False, detail: bool = False
) -> None:
    """Every one of the fits."""
    from extractor.output.records import fit_row, flat_fit_row
    from extractor.output.tables.fits import DETAILED, fit_details, fit_overview

    detail = detail or len(found) <= DETAILED
    emit(
        form,
        [fit_row(fit) for fit in found],
        lambda: fit_details(found) if detail else fit_overview(found, history),
        empty,
        lambda: [flat_fit_row(fit) for fit in found],
    )


def show_latest(
    store: "Store",
    found: Sequence["Fit"],
    selection: "Selection",
    form: str,
    empty: str,
    detail: bool,
) -> None:
    """For people, the devices' own values, unless more or a model was asked for."""
    from extractor.analysis.peers import with_peer_flags
    from extractor.api.fits.peers import peer_flags
    from extractor.domain.results import DEVICE_VALUES
    from extractor.output.tables.fits import fit_overview
    from extractor.output.tables.screen import device_screen

    own = [fit for fit in found if fit.model == DEVICE_VALUES]
    if form != "table" or detail or selection.models or not own:
        show_fits(found, form, empty, detail=detail)
    elif len({(fit.device.path, fit.temp) for fit in found}) == 1:
        models = [fit for fit in found if fit.model != DEVICE_VALUES]
        unlike = peer_flags(store, selection).get((own[0].device.path, own[0].temp))
        flagged = replace(own[0], flags=with_peer_flags(own[0].flags, unlike))
        print_lines(device_screen(flagged, models, *screen_size()))
    else:
        print_tables(fit_overview(own, history=False))
        one = "--temp TEMP" if len({fit.device.path for fit in own}) == 1 else "--device NAME"
        say(f"{one} gives errors and notes, and --model NAME one model's parameters.")


@click.command()
@selects
@fit_options
def fit(selection: "Selection", how: dict[str, Any]) -> None:
    """Fit every model, or --model, to the selected devices.

    Unchanged data, options and equations do no work. Anything else adds to a device's history, and
    becomes its latest fit.
    """
    click.get_current_context().exit(0 if run_fit(open_store(), selection, how) else 1)


@click.command()
@reads
@click.option("--history", is_flag=True, help="Earlier fits too.")
@click.option(
    "--param", "params", multiple=True, metavar="NAME", help="Only this parameter. Repeatable."
)
@detail_option
@formats
def show(
    selection: "Selection", history: bool, params: Sequence[str], detail: bool, form: str
) -> None:
    """Show each device's own values, and for one device how well each model fits it.

    --model gives that model's parameters, and --detail those of every fit.
    """
    store = open_store()
    found = extractor.fits(store, selection, history=history)
    empty = no_fit(store, selection, found)
    if found and names(params):
        from extractor.cli.parameter_views import show_parameters

        show_parameters(found, names(params), form, detail or bool(selection.models), history)
        if form == "table" and not (history or detail):
            note_own_values(store, selection)
    elif history:
        show_fits(found, form, empty, history, detail)
    else:
        if found and form == "table":
            note_own_values(store, selection)
        show_latest(store, found, selection, form, empty, detail)


def _volts(name: str, texts: Sequence[str]) -> list[float] | None:
    from extractor.reading.facts.facts import parse_step

    return [value for text in texts for value in parse_step(f"{name}={text}")[1]] or None


@click.command()
@reads
@stacked(
    *(
        click.option(
            f"--{name}",
            multiple=True,
            metavar="VOLTS",
            help=f"{name.title()}: a value, a list or START:STOP:STEP.",
        )
        for name in ("vgs", "vds", "vbs")
    )
)
@formats
def predict(selection: "Selection", form: str, **volts: Sequence[str]) -> None:
    """Give a fit's current, at measured or given biases.

    Biases and currents are signed as a meter reads them: negative for a PMOS.
    """
    from extractor.api.fits.run import with_equation

    biases: dict[str, Any] = {name: _volts(name, texts) for name, texts in volts.items()}
    store = open_store()
    frame = extractor.predict(store, selection, **biases)
    emit_points(frame, form, no_fit(store, selection, frame))
    if outside := int(frame["extrapolated"].sum()):
        say(f"Warning: {counted(outside, 'point')} outside the measured range.")
    if biases["vgs"] and (outside := int((frame["in_region"] == 0).sum())):
        say(f"Warning: {counted(outside, 'point')} outside what the model describes.")
    found = with_equation(extractor.fits(store, selection), selection)
    warn_of([fit for fit in found if fit.usable])


_DOUBTS = {
    "misses": "an equation that misses the curves",
    "faulty": "a faulty device, whose values should not be trusted",
    "undetermined": "no parameter that the data determine",
    "stale": "files or a supply that changed since the fit",
    "skipped": "too little data, and no result",
    "failed": "a plugin that failed, and no result",
}


def warn_of(found: Sequence["Fit"]) -> None:
    from extractor.output.verdicts import verdict

    counts = Counter("stale" if fit.stale else verdict(fit) for fit in found)
    for doubt, words in _DOUBTS.items():
        if n := counts[doubt]:
            verb = "has" if n == 1 else "have"
            say(f"Warning: {n} of the selected fits {verb} {words}; see `show --detail`.")
