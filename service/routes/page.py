"""The page at `/` and its files. They need no key: the page asks for one when the API does."""

import hashlib
from pathlib import Path

from fastapi import APIRouter, Request, Response

from service.schemas.problems import ServiceError
from service.web.replies import problem_response

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[1] / "page"

# The system's own table may call a script plain text, and browsers then refuse to run it.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Checked on each load, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}

# Read once, so that no request can name a path on disk.
_FILES = {
    path.relative_to(_FOLDER).as_posix(): (path.read_bytes(), _MEDIA_TYPES[path.suffix])
    for path in _FOLDER.rglob("*")
    if path.suffix in _MEDIA_TYPES
}


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page(request: Request) -> Response:
    return await get_page_file(request, "index.html")


@router.api_route("/page/{name:path}", methods=["GET", "HEAD"])
async def get_page_file(request: Request, name: str) -> Response:
    if name not in _FILES:
        return problem_response(ServiceError("not_found", "The page has no such file.").problem)
    content, media_type = _FILES[name]
    headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=media_type)
