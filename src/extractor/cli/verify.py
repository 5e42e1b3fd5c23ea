"""`library verify`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

import extractor
from extractor.cli.options import formats, jobs_option, open_store, worker_count
from extractor.cli.terminal import emit, progress, say
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import Difference
    from extractor.output.tables.layout import Table

_VERDICTS = {
    "altered": "Altered: {} no longer as released. Restore the store from a backup, or import the "
    "release's archive into a new store.",
    "code": "Not reproduced: {} as released, but the installed code has changed with no new "
    "version. Install the extractor and plugins that made the release.",
    "version": "Not checked: {} from another version, or from a model that is not installed.",
}
_CANNOT_TELL = (
    "This check cannot tell a change of version from an edit of the store. If you have an archive "
    "from when the release was made, `library import` it here: it is refused if the two differ."
)
_FIT_AGAIN = (
    "For numbers that can be checked, install any missing model, run `extractor {}`, and make a "
    "new release."
)
_MOST_NAMED = 3  # differences in the verdict


def _largest(found: Sequence["Difference"]) -> str:
    from extractor.domain.units import format_quantity

    moves = [
        (abs(d.new - d.old) / max(abs(d.old), abs(d.new)), d, d.old, d.new)
        for d in found
        if d.old is not None and d.new is not None and d.old != d.new
        if not d.name.endswith((" spread", " stderr"))  # their large moves would hide the values'
    ]
    named = [
        f"{d.name} of {d.device or 'the technology set'}{f' ({d.model})' if d.model else ''} is "
        f"stored as {format_quantity(old, d.unit)} and is now {format_quantity(new, d.unit)}"
        + (f" ({100 * d.relative:+.3g}%)" if d.relative else "")
        for _, d, old, new in sorted(moves, key=lambda move: -move[0])[:_MOST_NAMED]
    ]
    return f"Largest differences: {'; '.join(named)}." if named else ""


def _explain_unchecked(found: Sequence["Difference"]) -> None:
    if unchecked := [d for d in found if d.tech and d.significant and d.cause == "version"]:
        if largest := _largest(unchecked):
            say(largest)
        sealed = all(d.tech and d.cause != "altered" for d in found)
        say("The stored numbers match the release's hash." if sealed else _CANNOT_TELL)
        commands = dict.fromkeys("card fit" if d.of_card else "fit" for d in unchecked)
        say(_FIT_AGAIN.format("` and `extractor ".join(commands)))


def _tables(found: Sequence["Difference"]) -> Iterator["Table"]:
    from extractor.domain.units import format_quantity
    from extractor.output.tables.diffs import difference_title, subject
    from extractor.output.tables.layout import Table
    from extractor.output.tables.listings import cells

    groups = defaultdict(list)
    for d in found:
        name = d.name + (f" at {format_quantity(d.l, 'm')}" if d.l else "")
        values = ("" if v is None else format_quantity(v, d.unit) for v in (d.old, d.new))
        move = f"{100 * d.relative:+.3g}%" if d.relative else d.change
        finding = ("altered: " if d.cause == "altered" else "") + (d.note or move)
        if d.note and d.relative:
            finding = f"{move}, {finding}"
        groups[difference_title(d)].append(cells(subject(d), name, *values, finding))
    for title, rows in groups.items():
        yield Table(title, cells("device", "what", "stored", "now", "finding"), rows, 2, prose=1)


def _result(d: "Difference") -> tuple[object, ...]:
    """A card is one result, on however many devices."""
    return (d.tech, d.flavor, d.model, *(() if d.of_card else (d.device, d.temp)))


@click.command()
@click.argument("label", metavar="NAME[@VERSION]")
@jobs_option
@formats
def verify(label: str, jobs: int | None, form: str) -> None:
    """Check a release against its hash, and fit it again from its stored data.

    Cards are simulated again, not fitted. Exits 1 if anything was altered, or could not be
    reproduced.
    """
    with progress("Fitting again") as update:
        found = extractor.verify(open_store(), label, jobs=worker_count(jobs), progress=update)
    members = [d for d in found if d.tech and d.significant]
    unsimulated = [d for d in found if d.of_card and not d.significant]
    emit(form, [vars(d) for d in found], lambda: _tables(members))
    for cause, verdict in _VERDICTS.items():
        which = {_result(d) for d in members if d.cause == cause}
        if which:
            verb = "is" if len(which) == 1 else "are"
            say(verdict.format(f"{counted(len(which), 'result')} {verb}"))
    _explain_unchecked(found)
    for d in found:
        if not d.tech and d.significant:
            say(_VERDICTS["altered"].format(f"{d.note}, so {label} is"))
    if unsimulated:
        say(
            f"Not simulated: {counted(len(unsimulated), 'card')}, of which only the hash was "
            f"checked, because {unsimulated[0].note}."
        )
    if not any(d.significant for d in found):
        which_numbers = "other " if unsimulated else "fitted " if found else ""
        say(f"Every {which_numbers}number was reproduced.")
    for d in found:
        if not d.tech and not d.significant:
            say(f"Note on {label}: {d.note}.")
    click.get_current_context().exit(int(any(d.significant for d in found)))
