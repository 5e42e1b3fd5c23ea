"""A private copy of a store, in which to see what storing some files would do."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from extractor.api.ingest.files import FileResult
from extractor.api.ingest.inputs import Upload
from extractor.store.database.connection import Store, reading, writing
from extractor.store.ingest.excerpt import copy_excerpt


def as_only_writer(store: Store) -> AbstractContextManager[object]:
    """Nobody else writes meanwhile, so that what is stored is what a preview has just shown."""
    return writing(store)


@contextmanager
def preview_store(
    store: Store, uploads: Sequence[Upload], dry_run: Sequence[FileResult]
) -> Iterator[Store]:
    """A store in memory with all that these files would meet, which a dry run of them names."""
    names = {m.device.name for result in dry_run for m in result.measurements}
    hashes = {hashlib.sha256(upload.data).hexdigest() for upload in uploads}
    with Store(":memory:", create=True) as copy:
        with reading(store) as source, writing(copy) as empty:
            copy_excerpt(source, empty, names, hashes)
        yield copy
