"""Take a release, a whole store or the original files out, and bring an archive in."""

import zipfile
import zlib
from collections import Counter
from importlib.metadata import version
from pathlib import Path

from extractor.api.library import trace
from extractor.domain.device import Device
from extractor.domain.errors import ExtractorError, InputError
from extractor.domain.selection import EVERYTHING, Selection
from extractor.output.files import PathLike, replacing
from extractor.output.text import file_name
from extractor.store.archive import merge_archive, write_archive
from extractor.store.connection import Store, reading, writing
from extractor.store.devices import Origin, file_content, origins, select_targets
from extractor.store.releases import find_release


def dump_archive(store: Store, path: PathLike, release: str | None = None) -> Counter[str]:
    """Write one release with all that it rests on, or the whole store. Returns rows by table."""
    with reading(store) as db:
        release_id = find_release(db, release).id if release else None
        with replacing(path) as out:
            return write_archive(db, out, release_id, f"extractor {version('mosfet-extractor')}")


def import_archive(store: Store, path: PathLike) -> Counter[str]:
    """Add what the store lacks of an archive, all or nothing. Returns the new rows by table."""
    try:
        with zipfile.ZipFile(path) as archive, writing(store) as db:
            return merge_archive(db, archive)
    except InputError as error:
        raise ExtractorError(f"{path}: {error}") from error
    except OSError as error:
        raise ExtractorError(f"{path}: {error.strerror or error}; check the path") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        ValueError,
        TypeError,
        RuntimeError,
    ) as error:
        raise ExtractorError(
            f"{path} is not an extractor archive, or is damaged ({error}); "
            "make it again with `library dump`"
        ) from error


def restore_files(
    store: Store, folder: PathLike, selection: Selection = EVERYTHING, *, release: str | None = None
) -> list[Path]:
    """Write the original files, byte for byte, as FOLDER/tech/flavor/name. None is overwritten."""
    wanted: list[tuple[Device, Origin]]
    if release:
        wanted = [
            (t.fit.device, origin)
            for t in trace(store, selection, release=release)
            for origin in t.files
        ]
    else:
        with reading(store) as db:
            targets = select_targets(db, selection)
            known = origins(db, (i for target in targets for i in target.measurement_ids))
        wanted = [(target.device, known[i]) for target in targets for i in target.measurement_ids]
    written = []
    for tech, flavor, name, sha256 in dict.fromkeys(
        (d.tech, d.flavor, o.file_name, o.sha256) for d, o in wanted
    ):
        with reading(store) as db:
            data = file_content(db, sha256)
        path = Path(folder, file_name(tech), file_name(flavor), file_name(name))
        if path.exists() and path.read_bytes() != data:
            path = path.with_stem(f"{path.stem}.{file_name(sha256[:12])}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ExtractorError(
                f"cannot make {path.parent}: {error.strerror}; choose another folder"
            ) from error
        with replacing(path) as out:
            out.write(data)
        written.append(path)
    return written
