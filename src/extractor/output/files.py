"""Write a result file whole, or leave what was there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from extractor.domain.errors import ExtractorError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    target = Path(path)
    special = (
        target.exists() and not target.is_file()
    )  # such as /dev/stdout, which cannot be swapped
    target = target if special else target.resolve()
    draft = target if special else target.with_name(f".{os.getpid()}.{target.name[-100:]}")
    try:
        if target.is_file() and _is_database(target):
            raise ExtractorError(f"{path} is a database; name another file to write")
        with draft.open("wb") as out:
            yield out
        if not special:
            draft.replace(target)
    except OSError as error:
        raise ExtractorError(
            f"cannot write {path}: {error.strerror}; check the folder and the free space"
        ) from error
    finally:
        if not special and draft.exists():
            draft.unlink()


def write_new(path: Path, data: bytes) -> bool:
    """Write a file unless its name is taken, and say whether it was written."""
    try:
        path.touch(exist_ok=False)  # claims the name, even against another process
    except FileExistsError:
        return False
    try:
        with replacing(path) as out:
            out.write(data)
    except BaseException:
        path.unlink()
        raise
    return True


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"
