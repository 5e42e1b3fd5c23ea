"""Take a release or a whole store out, and bring an archive in."""

import zipfile
import zlib
from collections import Counter
from importlib.metadata import version

from extractor.domain.errors import ExtractorError, InputError
from extractor.output.files import PathLike, replacing
from extractor.store.archive import merge_archive, write_archive
from extractor.store.connection import Store, reading, writing
from extractor.store.frozen import find_release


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
