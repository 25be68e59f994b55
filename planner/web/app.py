"""The page's addresses. Every one under /api takes a POST, and answers in JSON."""

import json
import traceback
from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from planner.common import progress
from planner.common.errors import DatabaseError, InputError, NoRouteError, PlannerError
from planner.common.options import named_as_flags
from planner.maps.radio_map import RadioMap, data_of
from planner.report.drawing_data import Json
from planner.report.html_report import DRAWING
from planner.web.bodies import Body, parse_body
from planner.web.coverage import Coverage
from planner.web.graph import Graph, library_data
from planner.web.guard import error_response
from planner.web.planning import Planning, formats_data
from planner.web.threads import ThreadPool, collected_notes
from planner.web.uploads import Uploads

MAX_JSON_BYTES = 4_000_000
MAX_UPLOAD_BYTES = 64_000_000

_STATIC = Path(__file__).parent / "static"


def make_app(radio_map: RadioMap, map_words: list[str], folder: Path) -> FastAPI:
    """Return the application for a map. Uploads are kept in `folder`. `Guard` must wrap it."""
    uploads = Uploads(folder)
    coverage = Coverage(data_of(radio_map), uploads)
    planning = Planning(radio_map, map_words, uploads)
    graph = Graph(radio_map, planning, uploads)
    # Each kind of work has its own threads, so that a long plan holds up no tile.
    tiles, plans, details, database = ThreadPool(3), ThreadPool(2), ThreadPool(1), ThreadPool(3)

    def facts(_body: Body) -> Json:
        lists = {"queries": library_data(), "maxUploadBytes": MAX_UPLOAD_BYTES}
        return coverage.facts() | formats_data(radio_map) | lists

    app = FastAPI(openapi_url=None, exception_handlers={HTTPException: _on_http_error})
    app.post("/api/plan")(_endpoint(planning.plan, plans, uploads))
    for name, (work, pool) in {
        "facts": (facts, tiles),
        "tile": (coverage.tile, tiles),
        "scene": (coverage.scene, tiles),
        "drawing": (planning.drawing, plans),
        "details": (planning.details, details),
        "check": (planning.check, plans),
        "download": (planning.download, plans),
        "graph/load": (graph.load, database),
        "graph/save": (graph.save, database),
        "graph/layers": (graph.layers, database),
        "graph/points": (graph.points, database),
        "graph/query": (graph.query, database),
    }.items():
        app.post(f"/api/{name}")(_endpoint(_with_notes(work), pool, uploads))

    @app.post("/api/upload")
    async def upload(request: Request) -> Response:
        name = request.query_params.get("name", "")
        content = await _content(request, MAX_UPLOAD_BYTES)
        return await plans.run(
            request, lambda: _answer(lambda: {"upload": uploads.add(name, content)}, uploads)
        )

    app.get("/")(lambda: FileResponse(_STATIC / "index.html"))
    app.add_exception_handler(ClientDisconnect, lambda *_: Response(status_code=499))
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/drawing", StaticFiles(directory=DRAWING))
    return app


def _endpoint(
    work: Callable[[Body], Json], pool: ThreadPool, uploads: Uploads
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        content = await _content(request, MAX_JSON_BYTES)
        return await pool.run(request, lambda: _answer(lambda: work(parse_body(content)), uploads))

    return endpoint


def _with_notes(work: Callable[[Body], Json]) -> Callable[[Body], Json]:
    """Add the notes to an answer. They name flags, as the command that the page shows does."""

    def answer(body: Body) -> Json:
        with collected_notes() as notes, named_as_flags():
            return work(body) | {"notes": notes}

    return answer


def _answer(work: Callable[[], Json], uploads: Uploads) -> Response:
    """Return strict JSON in ASCII, which can hold any text that a client sent."""
    try:
        text, status = json.dumps(work(), allow_nan=False, separators=(",", ":"), default=vars), 200
    except Exception as error:
        message, status = _explained(error)
        text = json.dumps({"status": "error", "message": message})
    return Response(uploads.without_folders(text), status, media_type="application/json")


def _explained(error: Exception) -> tuple[str, int]:
    """Return an error's message and its HTTP status."""
    match error:
        case InputError() | NoRouteError():
            return str(error), 422
        case DatabaseError():
            return str(error), 503
        case PlannerError():
            return str(error), 500
        case MemoryError():
            return "Out of memory. Use a larger κ or a smaller map.", 500
    progress.warn(traceback.format_exc())
    return "The planner failed. Its terminal shows why.", 500


async def _content(request: Request, max_bytes: int) -> bytes:
    """Read a body, and refuse it as soon as it is known to be too large."""
    too_large = HTTPException(413, f"The request is larger than {max_bytes // 10**6} MB.")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > max_bytes:
            raise too_large
    return bytes(content)


async def _on_http_error(_request: Request, error: HTTPException) -> Response:
    return error_response(error.detail, error.status_code, error.headers)
