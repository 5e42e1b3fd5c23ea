"""`extractor --help` lists every command once, under the job that it does."""

import re

import click

from extractor.cli import cli


def listed(run):
    """The commands under each heading."""
    blocks = run("--help").stdout.partition("\nCommands:\n")[2].strip().split("\n\n")
    return {block.partition(":")[0]: re.findall(r"(?m)^  (\S+)", block) for block in blocks}


def test_commands_are_grouped_by_job(run):
    jobs = listed(run)
    assert sorted(name for names in jobs.values() for name in names) == sorted(cli.commands)
    assert jobs["Characterize a device"][:2] == ["demo", "run"]
    assert "compare" in jobs["Compare technologies"]
    assert "library" in jobs["Keep a library"]
    assert "card" in jobs["Make a card"]
    assert all(jobs.values())


def test_a_command_with_no_job_is_still_listed(run, monkeypatch):
    monkeypatch.setitem(cli.commands, "new", click.Command("new"))
    assert listed(run)["Other"] == ["plugins", "new"]
