"""Files that someone is trying, which are kept in memory until they are stored."""

import secrets

from cachetools import TTLCache

from extractor.api.ingest.inputs import Upload
from extractor.service.http import limits
from extractor.service.http.errors import RefusalError

_LIFETIME = 24 * 3600  # seconds


def _size(uploads: list[Upload]) -> int:
    return max(sum(len(upload.data) for upload in uploads), limits.TRIAL_BYTES // limits.TRIALS)


class Trials:
    """When there is no more room, the one that was used longest ago makes way."""

    def __init__(self) -> None:
        self._kept: TTLCache[str, list[Upload]] = TTLCache(
            limits.TRIAL_BYTES, _LIFETIME, getsizeof=_size
        )

    def keep(self, uploads: list[Upload]) -> str:
        name = secrets.token_hex(12)
        self._kept[name] = uploads
        return name

    def find(self, name: str) -> list[Upload]:
        if (uploads := self._kept.get(name)) is None:
            raise RefusalError(
                404,
                "these files were not stored, and the service no longer has them; send them again",
            )
        return uploads
