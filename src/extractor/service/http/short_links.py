"""Short addresses for long queries, since a proxy takes only a few kilobytes of headers."""

import hashlib
import re

from cachetools import LRUCache

from extractor.service.http import limits
from extractor.service.http.errors import RefusalError

_LONGEST = 1000  # characters, so that two links and our other headers fit nginx's 4 kB
_SHORT = re.compile(rb"saved=([0-9a-f]{32})(?=&|$)")


class ShortLinks:
    def __init__(self) -> None:
        self._queries: LRUCache[str, str] = LRUCache(limits.SAVED_QUERY_BYTES, getsizeof=len)

    def shortened(self, address: str) -> str:
        path, _, query = address.partition("?")
        if len(address) <= _LONGEST:
            return address
        name = hashlib.sha256(query.encode()).hexdigest()[:32]
        self._queries[name] = query
        return f"{path}?saved={name}"

    def expanded(self, query: bytes) -> bytes:
        if not (short := _SHORT.match(query)):
            return query
        if (saved := self._queries.get(short[1].decode())) is None:
            raise RefusalError(
                410, "the service has forgotten this link; send the first request again"
            )
        return saved.encode() + query[short.end() :]
