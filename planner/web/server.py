"""Listening on loopback until the user stops the server."""

import contextvars
import logging
import mimetypes
import secrets
import socket
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from planner.common.errors import InputError
from planner.common.options import as_whole, option
from planner.maps.radio_map import RadioMap
from planner.web.app import make_app
from planner.web.guard import Guard

# Uvicorn's log would hold the token, and at Ctrl-C the traceback of each request that it cancels.
logging.getLogger("uvicorn").addHandler(logging.NullHandler())
# Windows takes the type of a script from its registry, where other programs often set it wrongly.
mimetypes.add_type("text/javascript", ".js")


def serve(
    radio_map: RadioMap, map_words: list[str], port: int, on_ready: Callable[[str], None]
) -> None:
    """Serve the page until Ctrl-C. `on_ready` gets its address. Port 0 is any that is free."""
    token = secrets.token_urlsafe(32)
    with (
        _listener(as_whole(port, "port", 0, 65_535)) as listener,
        tempfile.TemporaryDirectory(prefix="planner-page-", ignore_cleanup_errors=True) as folder,
        suppress(KeyboardInterrupt),
    ):
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(make_app(radio_map, map_words, Path(folder)), port, token),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            lifespan="off",
            ws="none",
            timeout_keep_alive=60,
            timeout_graceful_shutdown=1,
        )
        on_ready(f"http://127.0.0.1:{port}/?token={token}")
        # An empty context, so that the API's messages name keywords and no bar shows its progress.
        contextvars.Context().run(uvicorn.Server(config).run, [listener])


def _listener(port: int) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]  # Python appends the address.
        raise InputError(
            f"Cannot listen on port {port}: {cause}. "
            f"Give another {option('port')}, or leave it out."
        ) from None
    # Connections inherit this. Without it, each answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
