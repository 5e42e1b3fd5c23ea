"""The files that a command names, and what the user has said about each."""

import os
from dataclasses import dataclass
from pathlib import Path

from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.reading.facts.facts import Facts, overlay, parse_name
from extractor.reading.facts.manifest import read_manifest
from extractor.reading.facts.name_patterns import device_stem


@dataclass(frozen=True, slots=True)
class Listed:
    path: Path
    facts: Facts
    folder: Path | None = None  # the folder that the user named, if it was found in one
    notes: tuple[str, ...] = ()
    problem: str = ""  # why it is refused unread
    replaces: frozenset[int] = frozenset()  # the stored measurements that it corrects

    @property
    def name(self) -> str:
        return _printable(self.path.name)

    @property
    def default_device(self) -> str:
        """From the file's name, and the folders under the one that was named."""
        folders = self.path.parent.relative_to(self.folder).parts if self.folder else ()
        name = "_".join(filter(None, map(device_stem, (*folders, self.path.stem))))
        return parse_name(_printable(name or self.path.absolute().parent.name or "device")[:150])


def _printable(name: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in name)


def list_files(paths: list[Path], facts: Facts, manifest: Path | None) -> list[Listed]:
    if manifest:
        entries, notes = read_manifest(manifest)
        if paths:
            roots = {path.resolve() for path in paths}
            entries = [e for e in entries if roots & {e[0].resolve(), *e[0].resolve().parents}]
        if not entries:
            raise ExtractorError(
                f"{manifest} lists no files{' under those paths' if paths else ''}"
            )
        return [
            Listed(path, facts, problem=own)
            if isinstance(own, str)
            else Listed(path, overlay(facts, own), None, tuple(notes))
            for path, own in entries
        ]
    if not paths:
        raise UsageError(advice("name some files or folders, or a {option:manifest}"))
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(Listed(path, facts))
            continue
        for root, folders, names in os.walk(path):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            found = (Path(root, name) for name in sorted(names) if not name.startswith((".", "~$")))
            files += [Listed(file, facts, path) for file in found if file.is_file()]
    return files
