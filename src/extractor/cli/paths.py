"""Paths on the command line. On Windows no shell expands them, so we do."""

import glob
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

_WINDOWS = sys.platform == "win32"


def expand(text: str) -> list[str]:
    if not _WINDOWS or Path(text).exists():
        return [text]
    text = os.path.expandvars(os.path.expanduser(text))  # noqa: PTH111
    return sorted(glob.glob(text, recursive=True)) or [text]  # noqa: PTH207


def expanded(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> list[Path]:
    """The callback of an argument that takes many paths."""
    return [Path(found) for text in texts for found in expand(text)]


class OnePath(click.Path):
    def __init__(self, **checks: Any) -> None:
        super().__init__(path_type=Path, **checks)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        first, *others = expand(os.fspath(value))
        if others:
            self.fail(f"{len(others) + 1} files match {value}; name one", param, ctx)
        return super().convert(first, param, ctx)
