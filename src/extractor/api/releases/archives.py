"""Take a release or a whole store out, and bring an archive in."""

import zipfile
from collections import Counter
from functools import cache, partial
from importlib.metadata import version

from extractor.domain.checks import public
from extractor.domain.errors import ExtractorError, InputError, message_of
from extractor.domain.remedies import advice
from extractor.output.files import PathLike, replacing
from extractor.registry import Registry, load_plugins
from extractor.store.archive.format import DamagedError
from extractor.store.archive.read import unpacked
from extractor.store.archive.write import write_archive
from extractor.store.database.connection import Store, reading, writing
from extractor.store.merge.state import Imported, Side
from extractor.store.merge.steps import merge_archive
from extractor.store.release_lookup import find_release


@public
def dump_archive(store: Store, path: PathLike, release: str | None = None) -> Counter[str]:
    """Write one release with all that it rests on, or the whole store. Returns rows by table."""
    with reading(store) as db:
        release_id = find_release(db, release).id if release else None
        with replacing(path) as out:
            return write_archive(db, out, release_id, f"extractor {version('mosfet-extractor')}")


def _declared(registry: Registry, name: str, made_by: str) -> set[str] | None:
    model = registry.models.get(name)
    if model and model.version != made_by:
        model = model.earlier(made_by)
    # `earlier` may return the model itself, whose parameters can have changed since.
    if model is None or (model.name, model.version) != (name, made_by):
        return None
    return {p.name for p in model.parameters}


@public
def import_archive(store: Store, path: PathLike, *, prefer: Side | None = None) -> Imported:
    """Add what the store lacks of an archive and take its corrections, all or nothing.

    Where each side has changed the same fact or file in its own way, it refuses unless `prefer` is
    "ours" or "theirs". Returns a Counter of the new rows by table, whose `notes` say what changed.
    """
    try:
        with (
            zipfile.ZipFile(path) as file,
            unpacked(file, cache(partial(_declared, load_plugins()))) as archive,
            writing(store) as db,
        ):
            return merge_archive(db, archive, prefer)
    except InputError as error:
        raise ExtractorError(f"{path}: " + message_of(error)) from error
    except OSError as error:
        raise ExtractorError(f"{path}: {error.strerror or error}; check the path") from error
    except (DamagedError, zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise ExtractorError(
            advice(
                "{} is not an extractor archive, or is damaged ({}), so nothing was imported; make "
                "it again with {command:library dump}",
                path,
                error,
            )
        ) from error
