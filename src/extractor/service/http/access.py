"""Who may read and write, and from where."""

import base64
import hmac
import ipaddress
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urlsplit

from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.service.http.errors import RefusalError

LOOPBACK = "127.0.0.1"
_LOCAL_NAMES = frozenset({LOOPBACK, "localhost", "::1"})
# Basic, because a browser then asks for the token and sends it with pictures and downloads.
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="extractor", charset="UTF-8"'}


@dataclass(frozen=True)
class Access:
    """`host` is the address to listen on, and `names` are those that a proxy serves it under."""

    host: str = LOOPBACK
    names: tuple[str, ...] = ()
    token: str = field(default="", repr=False)
    read_token: str = field(default="", repr=False)
    read_only: bool = False

    def __post_init__(self) -> None:
        if (self.host not in _LOCAL_NAMES or self.names) and not self.needs_token:
            raise UsageError(
                advice(
                    "other machines could reach the service, so it needs a token; set "
                    "EXTRACTOR_TOKEN or give {option:token-file}"
                )
            )
        if self.token and self.token == self.read_token:
            raise UsageError("the two tokens are the same, so readers could write; change one")
        for name in self.names:
            if not _host_name(name):
                raise UsageError(
                    advice("{option:allow-host} takes a name like lab.example.org, not {!r}", name)
                )

    @property
    def needs_token(self) -> bool:
        return bool(self.token or self.read_token)

    def admit(self, method: str, headers: Mapping[str, str]) -> bool:
        """Whether the sender may write. A request that is not allowed raises."""
        self._check_host(headers.get("host", ""))
        self._check_origin(method, headers)
        writer = self._is_writer(headers.get("authorization", ""))
        return writer and not self.read_only

    def refuse_write(self) -> RefusalError:
        if self.read_only:
            return RefusalError(403, "this service is read-only; ask whoever runs it")
        return RefusalError(403, "this token only grants reading; use the one that grants writing")

    @cached_property
    def _known_names(self) -> frozenset[str]:
        own = () if self.host in _LOCAL_NAMES else (self.host.lower(), socket.gethostname().lower())
        return _LOCAL_NAMES.union(own, map(_host_name, self.names))

    def _check_host(self, host: str) -> None:
        """Another site can point its own name at this machine, but it cannot own an address."""
        name = _host_name(host)
        if name not in self._known_names and not (self.needs_token and _is_address(name)):
            raise RefusalError(
                403,
                advice(
                    "the service does not answer to the name {!r}; use the address that it "
                    "printed, or start it with {option:allow-host} and that name",
                    host[:80],
                ),
            )

    def _check_origin(self, method: str, headers: Mapping[str, str]) -> None:
        origin = headers.get("origin")
        ours = {name.lower() for name in (headers.get("host", ""), *self.names)}
        foreign = origin is not None and origin.lower().partition("://")[2] not in ours
        # A picture or a script carries no Origin. A link to a page must work from anywhere.
        followed_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
        embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign or (embedded and not followed_link):
            raise RefusalError(
                403, "another site's page sent this request; use the service's own pages"
            )

    def _is_writer(self, authorization: str) -> bool:
        if not self.needs_token:
            return True
        given = _token_in(authorization)
        for token, writer in ((self.token, True), (self.read_token, False)):
            if token and hmac.compare_digest(given, token.encode()):
                return writer
        raise RefusalError(
            401,
            "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`, or in a "
            "browser give it as the password, with any user name",
            _CHALLENGE,
        )


def _host_name(host: str) -> str:
    """The name in `name:port`, or nothing if it is not of that form."""
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return parts.hostname or "" if parts.netloc == host and "@" not in host else ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _token_in(authorization: str) -> bytes:
    scheme, _, given = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return given.strip().encode("latin-1", "replace")
    try:
        return base64.b64decode(given).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
