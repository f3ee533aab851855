"""MLflow's web application, for its owner alone. MLflow itself trusts every user of the machine."""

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
# On any port, since a tunnel may have another than the server.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_NO_ASSISTANT = "MLflow's Assistant can run commands, so `ddsense ui` does not serve it."


def guarded_mlflow() -> ASGIApp:
    """What `mlflow server --app-name ddsense` serves, so that no unguarded port exists."""
    from mlflow.server.fastapi_app import app

    return Guard(app, os.getuid() if hasattr(os, "getuid") else None, os.environ.pop(SECRET_VARIABLE))


class Guard:
    """Serves the owner's processes and refuses others'. Where the user cannot be told, the secret decides.

    That includes root's processes, which forward for anybody: some SSH servers, Docker, and WSL's relay.
    The server must ignore X-Forwarded-For, or a client could name another's socket as its own.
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
        client, server = request.scope.get("client"), request.scope["server"]
        user = await asyncio.to_thread(peer_user, client, server) if client else None
        is_owner = user is not None and user == self._owner
        if not is_owner and user not in (None, ROOT):
            return PlainTextResponse(_OTHERS, 403)
        if _is_foreign(request):
            return PlainTextResponse(_FOREIGN, 403)
        cookie = f"ddsense-ui-{server[1]}"  # a browser's cookies are shared by all ports
        if request.scope["path"] == "/" and self._is_secret(request.query_params.get(SECRET_PARAMETER)):
            # Out of the address bar. The browser keeps the link's fragment, which names the view.
            answer = RedirectResponse("./", 303)
            if not is_owner:
                answer.set_cookie(cookie, self._secret, httponly=True, samesite="lax")
            return answer
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if not (is_owner or self._is_secret(request.cookies.get(cookie)) or self._is_secret(bearer)):
            return PlainTextResponse(_UNKNOWN, 403)
        if _is_the_assistants(request.scope["path"]):
            return PlainTextResponse(_NO_ASSISTANT, 403)
        return None

    def _is_secret(self, given: str | None) -> bool:
        return bool(given) and secrets.compare_digest(str(given).encode(), self._secret.encode())


def _is_foreign(request: HTTPConnection) -> bool:
    """The owner's browser also runs other people's pages: on another port, or on a name that points here."""
    headers = request.headers
    host = headers.get("host", "")
    if not _OWN_HOST.fullmatch(host) or headers.get("origin", f"http://{host}") != f"http://{host}":
        return True
    # Images, scripts and frames are asked for without an Origin. Only a link may lead here from elsewhere.
    is_link = request.scope.get("method") == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not is_link


def _is_the_assistants(path: str) -> bool:
    """`/ajax-api/3.0/mlflow/assistant/…`, in any version of the API."""
    parts = [part for part in path.split("/") if part]
    return parts[2:4] == ["mlflow", "assistant"]
