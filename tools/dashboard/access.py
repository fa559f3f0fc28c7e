"""Who may open the page."""

import ipaddress
import re
import secrets
import socket
import ssl
from collections.abc import Sequence
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from stethos.stream.network.security import is_loopback
from stethos.stream.private import create_private

_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[\w.-]+)(:\d{1,5})?", re.ASCII)
_COOKIE_S = 365 * 86400


class Access:
    """Off loopback there is always a token, and either HTTPS or the user's word that the network is trusted."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        names: Sequence[str] = (),
        token_file: Path | None = None,
        certificate: Path | None = None,
        insecure: bool = False,
    ) -> None:
        self.host, self._local = host.removeprefix("[").removesuffix("]"), is_loopback(host)
        if not (self._local or certificate or insecure):
            raise ValueError(
                f"{host} is not a loopback address, so others could hear the patient; "
                "serve HTTPS with --certificate, or accept that with --insecure"
            )
        self.tls = _tls(certificate) if certificate else None
        self._names = [name.lower() for name in names]
        if not self._local:
            own = socket.gethostname().lower()
            self._names += [own if self.host in ("", "0.0.0.0", "::") else self.host.lower(), own, f"{own}.local"]
        # A name on loopback means a proxy in front, through which others come.
        self._token = _kept_token(token_file) if token_file else secrets.token_urlsafe(24) if self._names else None

    def url(self, port: int) -> str:
        host = self.host if self._local else self._names[0]
        address = f"{'https' if self.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"
        return f"{address}?token={self._token}" if self._token else address

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not (found := _HOST.fullmatch(host)) or not self._is_ours(found[1]):
            raise web.HTTPForbidden(text="This is not a name of the dashboard. Start it with --name to add one.")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Other sites may not use the dashboard.")
        if not self._token:
            return await handler(request)
        cookie = f"stethos{(found[2] or '').replace(':', '-')}"  # a browser shares cookies between a host's ports
        given = request.query.get("token") or request.cookies.get(cookie, "")
        if not (given.isascii() and secrets.compare_digest(given, self._token)):
            raise web.HTTPUnauthorized(text="Open the whole address that the dashboard printed, with its token.")
        response = await handler(request)
        if not response.prepared:
            response.set_cookie(cookie, given, max_age=_COOKIE_S, httponly=True, samesite="Lax", secure=bool(self.tls))
        return response

    def _is_ours(self, name: str) -> bool:
        """Another site can point its own name at this computer, but cannot be served from this computer's address."""
        if is_loopback(name) or name in self._names:
            return True
        try:
            ipaddress.ip_address(name.strip("[]"))
        except ValueError:
            return False
        return not self._local


def _tls(certificate: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, password="")
    except OSError as error:
        raise OSError(
            f"cannot use {certificate} ({error.strerror}); give one PEM file with the certificate and its unlocked key"
        ) from None
    return context


def _kept_token(path: Path) -> str:
    try:
        with create_private(path) as file:
            file.write(f"{secrets.token_urlsafe(24)}\n".encode())
    except FileExistsError:
        pass
    with path.open(encoding="utf-8-sig", errors="replace") as text:
        token = text.read(1000).strip()
    if not re.fullmatch(r"[\w-]{16,200}", token, re.ASCII):
        raise ValueError(f"{path} must hold a token of 16 to 200 letters and digits; name a new file to have one made")
    return token
