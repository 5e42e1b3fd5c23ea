"""Write commands.md from `--help`, and python.md from the public names."""

import dataclasses
import inspect
import operator
import re
import textwrap
from pathlib import Path

import click

import extractor
from extractor.cli import cli

SELECTORS = ("tech", "flavor", "device", "type", "w", "l", "temp", "tag", "model")
METHODS = ("Extraction.plot",)


def section(context, hidden=()):
    command, text = context.command, click.HelpFormatter(width=100)
    command.format_usage(context, text)
    command.format_help_text(context, text)
    records = [
        p.get_help_record(context)
        for p in command.params
        if isinstance(p, click.Option) and p.name not in hidden
    ]
    if any(records):
        text.write_paragraph()
        with text.indentation():
            text.write_dl([record for record in records if record])
    if isinstance(command, click.Group):
        command.format_commands(context, text)
    return f"```\n{text.getvalue()}```\n"


def selects(command):
    return any(
        (p.help or "").startswith("Only these tech")
        for p in command.params
        if isinstance(p, click.Option)
    )


def sections(parent):
    for name in parent.command.list_commands(parent):
        context = click.Context(parent.command.commands[name], parent, name)
        shared = selects(context.command)
        yield f"## {context.command_path.removeprefix('extractor ')}\n"
        yield (
            section(context, SELECTORS if shared else ())
            + "\nIt takes the [selectors](#selectors).\n" * shared
        )
        if isinstance(context.command, click.Group):
            yield from sections(context)


def commands():
    root = click.Context(cli, info_name="extractor")
    table = click.HelpFormatter(width=100)
    table.write_dl(
        [p.get_help_record(root) for p in cli.commands["show"].params if p.name in SELECTORS]
    )
    selectors = f"## Selectors\n\nNo selector means everything.\n\n```\n{table.getvalue()}```\n"
    return "\n".join(
        ["# Commands\n\nGenerated from `--help`.\n", section(root), selectors, *sections(root)]
    )


def signature(function):
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    text = str(inspect.Signature(parameters))
    return text.replace(repr(extractor.Selection()), "Selection()")


def entry(name):
    item = operator.attrgetter(name)(extractor)
    if dataclasses.is_dataclass(item):
        members = inspect.getmembers(item, lambda member: isinstance(member, property))
        names = [*(f.name for f in dataclasses.fields(item)), *(name for name, _ in members)]
        head = f"{name}: {', '.join(own for own in names if not own.startswith('_'))}"
    elif inspect.isclass(item) and issubclass(item, Exception):
        head = f"{name}({item.__base__.__name__})"
    else:
        head = name + signature(item)
        returned = getattr(item, "__annotations__", {}).get("return")
        if returned:
            head += " -> " + re.sub(r"\w+\.|'", "", inspect.formatannotation(returned))
    about = "" if item.__doc__.startswith(f"{name}(") else inspect.getdoc(item)
    lines = [textwrap.fill(head, 100, subsequent_indent=" " * 8), textwrap.indent(about, "    ")]
    return "\n".join(filter(None, lines))


def python():
    parts = ["# Python reference\n\nGenerated from the code. See also [Scripting](scripting.md)."]
    for title, is_kind in (("Functions", str.islower), ("Classes", str.isupper)):
        entries = (
            entry(name) for name in sorted([*extractor.__all__, *METHODS]) if is_kind(name[0])
        )
        parts += [f"## {title}", "```\n" + "\n\n".join(entries) + "\n```"]
    return "\n\n".join(parts) + "\n"


PAGES = {"commands.md": commands, "python.md": python}

if __name__ == "__main__":
    for page, write in PAGES.items():
        Path(__file__).with_name(page).write_text(write(), "utf-8")
