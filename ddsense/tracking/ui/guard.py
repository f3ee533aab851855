"""Restricts MLflow's web interface to the user who started it. MLflow itself serves every local user."""

import asyncio
import os
import re
import secrets

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from ddsense.tracking.ui.peers import peer_user

SECRET_VARIABLE = "DDSENSE_UI_SECRET"
SECRET_PARAMETER = "token"
ROOT = 0
_OTHERS = "This MLflow belongs to another user of this machine. Start your own with `ddsense ui --port N`."
_UNKNOWN = (
    "Open one of the links that `ddsense ui` printed. A program needs their token in MLFLOW_TRACKING_TOKEN."
)
_FOREIGN = "This MLflow answers only its own pages, at 127.0.0.1 or localhost."
# Any port is allowed, since an SSH tunnel's may differ from the server's.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_NO_ASSISTANT = "MLflow's Assistant can run commands, so `ddsense ui` does not serve it."


def guarded_mlflow() -> ASGIApp:
    """Returns MLflow's web application, wrapped so that it answers only the user who started it.

    `mlflow server --app-name ddsense` serves this application, so that no unguarded port exists.
    """
    from mlflow.server.fastapi_app import app

    return Guard(app, os.getuid() if hasattr(os, "getuid") else None, os.environ.pop(SECRET_VARIABLE))


class Guard:
    """Wraps a web application so that it serves the user with id `owner`, and refuses other local users.

    The user is the one who owns the client's TCP socket. If that user is unknown, the request must carry the
    `secret` token. So must a request from root, unless root is `owner`, since root's processes forward
    connections for anybody: some SSH servers, Docker, and WSL's relay. The web server must ignore the header
    X-Forwarded-For, or a client could name another user's socket as its own.
    """

    def __init__(self, app: ASGIApp, owner: int | None, secret: str) -> None:
        self._app, self._owner, self._secret = app, owner, secret

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = None if scope["type"] == "lifespan" else await self._intercept(HTTPConnection(scope))
        if answer is None:
            await self._app(scope, receive, send)
        else:
            await (answer if scope["type"] == "http" else WebSocketClose())(scope, receive, send)

    async def _intercept(self, request: HTTPConnection) -> Response | None:
        """Returns the refusal or redirection that answers a request, or None to pass it on to MLflow."""
        client, server = request.scope.get("client"), request.scope["server"]
        user = await asyncio.to_thread(peer_user, client, server) if client else None
        is_owner = user is not None and user == self._owner
        if not is_owner and user not in (None, ROOT):
            return PlainTextResponse(_OTHERS, 403)
        if _is_cross_site(request):
            return PlainTextResponse(_FOREIGN, 403)
        cookie = f"ddsense-ui-{server[1]}"  # a browser's cookies are shared by all ports
        if request.scope["path"] == "/" and self._is_secret(request.query_params.get(SECRET_PARAMETER)):
            # Redirect to take the secret out of the address bar. The browser keeps the view, after `#`.
            answer = RedirectResponse("./", 303)
            if not is_owner:
                answer.set_cookie(cookie, self._secret, httponly=True, samesite="lax")
            return answer
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if not (is_owner or self._is_secret(request.cookies.get(cookie)) or self._is_secret(bearer)):
            return PlainTextResponse(_UNKNOWN, 403)
        if _is_assistant_path(request.scope["path"]):
            return PlainTextResponse(_NO_ASSISTANT, 403)
        return None

    def _is_secret(self, given: str | None) -> bool:
        return bool(given) and secrets.compare_digest(str(given).encode(), self._secret.encode())


def _is_cross_site(request: HTTPConnection) -> bool:
    """Returns whether a request comes from another web site's page, or names a host that is not local.

    The owner's browser also runs other people's pages, which may be on another port of this machine, or on a
    name that resolves to it (cross-site request forgery, DNS rebinding).
    """
    headers = request.headers
    host = headers.get("host", "")
    if not _LOCAL_HOST.fullmatch(host) or headers.get("origin", f"http://{host}") != f"http://{host}":
        return True
    # Images, scripts and frames are asked for without an Origin. Only a link may lead here from elsewhere.
    is_link = request.scope.get("method") == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not is_link


def _is_assistant_path(path: str) -> bool:
    """Returns whether a URL path belongs to MLflow's Assistant, which is blocked since it can run commands.

    Such paths are `/ajax-api/3.0/mlflow/assistant/…`, in any version of the API.
    """
    parts = [part for part in path.split("/") if part]
    return parts[2:4] == ["mlflow", "assistant"]
