"""Write the reference pages from `--help`, and from the docstrings of the public names."""

import ast
import dataclasses
import inspect
import operator
import re
import textwrap
from functools import cached_property
from pathlib import Path

import click

import extractor
from extractor import plugin
from extractor.cli import cli

SELECTORS = ("tech", "flavor", "device", "type", "w", "l", "temp", "tag", "model")
METHODS = ("Extraction.plot",)
# The title of each section of the plugin reference, by the first name in it.
PLUGIN_SECTIONS = {
    "Model": "Models",
    "Stage": "The steps of a fit",
    "Extracted": "Values read from the curves",
    "Reader": "Readers",
    "Exporter": "Exporters",
    "ExtractorError": "Errors",
    "hookimpl": "Other names",
}
# These are neither classes nor functions, so they cannot have docstrings.
PLUGIN_VALUES = {
    "hookimpl": "The decorator that marks a function as a [hook](plugins.md#hooks).",
    "Array": "The type of a NumPy array, for annotations.",
    "Values": "The type of `p`, which maps each parameter's name to its value. A value is a float, "
    "an array that broadcasts against the biases, or a symbol during export.",
    "Step": "The type of what `stages` yields: a `Stage`, `Adopt`, `Hold` or `Withhold`.",
    "DEVICE_VALUES": "The name of the built-in model that holds the values read from the curves.",
}


def section(context, hidden=()):
    command, text = context.command, click.HelpFormatter(width=100)
    command.format_usage(context, text)
    command.format_help_text(context, text)
    records = [
        p.get_help_record(context)
        for p in command.params
        if isinstance(p, click.Option) and p.name not in hidden and not p.hidden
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


def signature(function, follow_wrapped=True):
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function, follow_wrapped=follow_wrapped).parameters.values()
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


def fields(owner):
    """The name, type, default and comment of each attribute that a class body annotates."""
    source = inspect.getsource(owner)
    lines = source.splitlines()
    for node in ast.parse(source).body[0].body:
        if isinstance(node, ast.AnnAssign):
            above = re.search(r"(\n *#.*)*$", "\n".join(lines[: node.lineno - 1]))[0]
            beside = lines[node.end_lineno - 1].encode()[node.end_col_offset :].decode()
            comment = " ".join(re.findall(r"# (.*)", f"{above}\n{beside}"))
            kind = re.sub(r"^ClassVar\[(.*)]$|^'(.*)'$", r"\1\2", ast.unparse(node.annotation))
            default = ast.unparse(node.value) if node.value else ""
            default = "empty" if default.startswith("field(") else default and f"`{default}`"
            yield node.target.id, kind, default, comment


def field_table(owner):
    rows = [("Field", "Type", "Default", "Meaning"), ("---",) * 4]
    for name, kind, default, comment in fields(owner):
        meaning = re.sub(r"^[a-z]+\b", lambda word: word[0].capitalize(), comment).rstrip(".")
        rows.append((f"`{name}`", f"`{kind}`".replace("|", "\\|"), default, meaning))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) if rows[2:] else ""


def members(owner):
    """The methods and properties that have docstrings. The others are not for plugins."""
    for name, member in vars(owner).items():
        is_property = isinstance(member, property | cached_property)
        if name[0] != "_" and (is_property or inspect.isfunction(member)) and member.__doc__:
            head = name if is_property else name + signature(member)
            required = " (required)" * getattr(member, "__isabstractmethod__", False)
            about = textwrap.indent(inspect.cleandoc(member.__doc__), "  ").lstrip()
            yield f"- `{head}`{required}: {about}"


def plugin_entry(name):
    item = getattr(plugin, name)
    if name in PLUGIN_VALUES:
        return [textwrap.fill(PLUGIN_VALUES[name], 100)]
    about = inspect.cleandoc(item.__doc__)
    if inspect.isfunction(item):
        return [f"`{name}{signature(item, follow_wrapped=False)}`", about]
    listed = "\n".join(members(item))
    return [about, field_table(item), listed and f"Methods and properties:\n\n{listed}"]


def plugin_reference():
    parts = [
        "# Plugin reference",
        "This page is generated from the code, and describes every name in `extractor.plugin`.\n"
        "[Plugins](plugins.md) explains how to use them.",
    ]
    for name in plugin.__all__:
        if name in PLUGIN_SECTIONS:
            parts.append(f"## {PLUGIN_SECTIONS[name]}")
        parts += [f"### {name}", *plugin_entry(name)]
    return "\n\n".join(filter(None, parts)) + "\n"


PAGES = {"commands.md": commands, "python.md": python, "plugin-reference.md": plugin_reference}

if __name__ == "__main__":
    for page, write in PAGES.items():
        Path(__file__).with_name(page).write_text(write(), "utf-8")
