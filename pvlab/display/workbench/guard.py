"""Who may ask, and what a browser may do with the answer."""

import re

from flask import Response, abort, request

# Any port, so that an SSH tunnel works. It is the name that DNS rebinding cannot forge.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # Plotly writes its own styles
    "img-src 'self' data: blob:",  # and saves a picture through these
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)


def refuse_strangers() -> None:
    """Answer only this machine's own address, and no page but our own."""
    host = request.headers.get("Host", "")
    if not _OWN_HOST.fullmatch(host):
        abort(403, "The workbench answers only as 127.0.0.1 or localhost.")
    foreign_origin = request.headers.get("Origin", f"http://{host}") != f"http://{host}"
    # An image or a script tag on another site sends no Origin. A link to the page is harmless.
    embedded = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    if foreign_origin or (embedded and request.path != "/"):
        abort(403, "The workbench answers only its own page.")


def restrict(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = "; ".join(_POLICY)
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers.setdefault("Cache-Control", "no-store")
    return response
