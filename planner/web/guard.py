"""What every request must pass: the host, the origin and the token. See docs/reference/page.md."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_BASE_MAP_HOST = "https://tile.openstreetmap.org"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src data: {_BASE_MAP_HOST}; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# The page's own files are the same for everyone, so a browser may fetch them without the token.
_OPEN_FOLDERS = ("/static/", "/drawing/")


@dataclass
class Guard:
    """Middleware that refuses a request before its body is read, and sets the safety headers."""

    app: ASGIApp
    port: int
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self._refusal(scope["path"], Headers(scope=scope)) or self.app
        await answer(scope, receive, send_with_headers)

    def _refusal(self, path: str, headers: Headers) -> Response | None:
        # A browser leaves port 80 out.
        port = "" if self.port == 80 else f":{self.port}"
        host = headers.get("host", "").lower()
        if host not in (f"127.0.0.1{port}", f"localhost{port}"):
            return error_response(f"This server answers only as 127.0.0.1{port}.", 403)
        if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            return error_response("Another site may not use this server.", 403)
        if path == "/" or path.startswith(_OPEN_FOLDERS):
            return None
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_right = secrets.compare_digest(token.encode(), self.token.encode())
        if not (is_right and scheme.lower() == "bearer"):
            message = "The token is missing or wrong. Use the one that `planner serve` printed."
            return error_response(message, 401, {"WWW-Authenticate": "Bearer"})
        return None


def error_response(message: str, status: int, headers: Mapping[str, str] | None = None) -> Response:
    """Return a refusal as JSON, with its cause in `message`."""
    return JSONResponse({"status": "error", "message": message}, status, headers)
