"""Write commands.md from `--help`."""

from pathlib import Path

import click

from extractor.cli import cli

SELECTORS = ("tech", "flavor", "device", "type", "w", "l", "temp", "tag", "model")


def section(context, hidden=()):
    command, text = context.command, click.HelpFormatter(width=100)
    command.format_usage(context, text)
    command.format_help_text(context, text)
    records = [p.get_help_record(context) for p in command.params if p.name not in hidden]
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


def page():
    root = click.Context(cli, info_name="extractor")
    table = click.HelpFormatter(width=100)
    table.write_dl(
        [p.get_help_record(root) for p in cli.commands["show"].params if p.name in SELECTORS]
    )
    selectors = f"## Selectors\n\nNo selector means everything.\n\n```\n{table.getvalue()}```\n"
    return "\n".join(
        ["# Commands\n\nGenerated from `--help`.\n", section(root), selectors, *sections(root)]
    )


if __name__ == "__main__":
    Path(__file__).with_name("commands.md").write_text(page(), "utf-8")
