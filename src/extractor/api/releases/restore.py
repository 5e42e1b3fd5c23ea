"""Give back the files that were ingested."""

import unicodedata
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from extractor.api.loading import in_release
from extractor.api.releases.releases import trace
from extractor.domain.checks import public
from extractor.domain.device import Device
from extractor.domain.errors import ExtractorError
from extractor.domain.selection import EVERYTHING, Selection
from extractor.output.files import PathLike, write_new
from extractor.output.text import file_name
from extractor.store.database.connection import Store, reading
from extractor.store.devices import Origin, file_content, origins, select_targets


@public
def restore_files(
    store: Store, folder: PathLike, selection: Selection = EVERYTHING, *, release: str | None = None
) -> list[Path]:
    """Write the original files, byte for byte, as FOLDER/tech/flavor/name. None is overwritten.

    If other contents have that name, in any case, the file's hash is added to it.
    """
    selection = in_release(store, selection, release)
    wanted: list[tuple[Device, Origin]] = []
    if selection.release:
        wanted = [(t.fit.device, origin) for t in trace(store, selection) for origin in t.files]
    if not (selection.release and selection.models):  # a card's devices may have no fit to trace
        with reading(store) as db:
            targets = select_targets(db, selection, with_cv=True)
            known = origins(db, (i for target in targets for i in target.measurement_ids))
        wanted += [(target.device, known[i]) for target in targets for i in target.measurement_ids]
    written = []
    folders: dict[tuple[str, str], dict[str, Path]] = {}
    for tech, flavor, name, sha256 in dict.fromkeys(
        (file_name(d.tech), file_name(d.flavor), file_name(o.file_name), o.sha256)
        for d, o in wanted
    ):
        with reading(store) as db:
            data = file_content(db, sha256)
        try:
            if (key := (_folded(tech), _folded(flavor))) not in folders:
                folders[key] = _files_in(Path(folder), *key)
            written.append(_restore(Path(folder, tech, flavor, name), data, sha256, folders[key]))
        except OSError as error:
            raise ExtractorError(
                f"cannot restore into {error.filename}: {error.strerror}; choose another folder"
            ) from error
    return written


def _folded(name: str) -> str:
    """Windows and macOS take names with the same result for one name."""
    return unicodedata.normalize("NFD", name).casefold()


def _files_in(root: Path, *folded: str) -> dict[str, Path]:
    """What a folder holds under any spelling of its path, by folded name."""
    homes = [root] if root.is_dir() else []
    for name in folded:
        homes = [
            p for home in homes for p in home.iterdir() if _folded(p.name) == name and p.is_dir()
        ]
    return {_folded(path.name): path for home in homes for path in home.iterdir()}


def _alternatives(path: Path, sha256: str) -> Iterator[Path]:
    yield path
    stem = f"{path.stem}.{file_name(sha256[:12])}"
    yield path.with_name(stem + path.suffix)
    for number in count(2):
        yield path.with_name(f"{stem}.{number}{path.suffix}")


def _restore(wanted: Path, data: bytes, sha256: str, present: dict[str, Path]) -> Path:
    """Use the first name that is free, or that already holds these bytes."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    for path in _alternatives(wanted, sha256):
        if path.is_file() and path.read_bytes() == data:
            break
        if _folded(path.name) not in present and write_new(path, data):
            present[_folded(path.name)] = path
            break
    return path
