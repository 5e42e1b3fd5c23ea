"""The errors that reach a user as one message, with no traceback."""

import warnings

from extractor.domain.python_terms import in_python
from extractor.domain.remedies import Message


class ExtractorError(Exception):
    """Something the user can put right. The message gives the cause and the remedy."""

    def __str__(self) -> str:
        return in_python(message_of(self))


def message_of(error: Exception) -> Message:
    """With its remedies as data. `str(error)` words them for Python."""
    only = error.args[0] if len(error.args) == 1 else None
    return only if isinstance(only, Message) else Message(Exception.__str__(error))


class UsageError(ExtractorError):
    """An argument is wrong, whatever the data."""


class ExtractorWarning(UserWarning):
    """A result stands, but the user must know something about it."""


def warn(message: str) -> None:
    warnings.warn(message, ExtractorWarning, stacklevel=3)


class InputError(ExtractorError):
    """A file cannot be read. Readers give the line; the caller adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message if line is None else f"line {line}: " + message)


class StoreError(ExtractorError):
    """The database itself cannot be used."""


class ReadOnlyError(StoreError):
    """The store can be read, but not written."""
