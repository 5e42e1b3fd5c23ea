"""Every failure as a status, and a sentence with its cause and its remedy."""

import logging
from collections.abc import Mapping
from typing import Any

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from extractor.domain.errors import (
    ExtractorError,
    ReadOnlyError,
    StoreError,
    UsageError,
    message_of,
)

_MOST_PROBLEMS = 3
_OF_HTTP = {
    404: "there is nothing at this address; start from /, or see /openapi.json",
    405: "this address does not take that method; /openapi.json lists those that it takes",
}


class RefusalError(ExtractorError):
    """A failure with its HTTP status."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.headers = status, dict(headers or {})


def busy(what: str) -> RefusalError:
    return RefusalError(429, f"{what}; try again in a moment", {"Retry-After": "5"})


def unusable_store(error: ExtractorError) -> StoreError:
    """The cause names the database, so only whoever runs the service is told."""
    logging.getLogger("extractor").error("Error: %s", message_of(error))
    return StoreError("the store cannot be used just now; the service's log gives the cause")


def invalid(problems: Any) -> RefusalError:
    """From pydantic's list of what is wrong with a request."""
    sentences = []
    for problem in list(problems)[:_MOST_PROBLEMS]:
        names = [str(part) for part in problem["loc"] if part not in ("query", "body")]
        name = names[0] if names and not names[0].isdigit() else "the body"
        if problem["type"] == "extra_forbidden":
            sentences.append(f"{name[:80]!r} is not a parameter here")
        elif name == "the body":
            sentences.append("the body must be a JSON object, with Content-Type: application/json")
        else:
            sentences.append(f"{name}: {problem['msg'].removeprefix('Value error, ')}")
    causes = "; ".join(dict.fromkeys(sentences))
    return RefusalError(422, f"{causes}; /openapi.json lists what each address takes")


def as_refusal(error: Exception, method: str) -> RefusalError:
    match error:
        case RefusalError():
            return error
        case RequestValidationError():
            return invalid(error.errors())
        case HTTPException():
            unread = f"the request cannot be read ({error.detail}); correct it, and send it again"
            return RefusalError(
                error.status_code, _OF_HTTP.get(error.status_code, unread), error.headers
            )
        case ReadOnlyError():
            return RefusalError(403, "the store is read-only; ask whoever runs the service")
        case StoreError():
            return RefusalError(503, str(unusable_store(error)))
        case UsageError():
            return RefusalError(422, message_of(error))
        case ExtractorError():
            return RefusalError(404 if method == "GET" else 422, message_of(error))
    logging.getLogger("extractor").error("A request failed.", exc_info=error)
    return RefusalError(500, "the service has a fault; its log has the details to report")
