"""Serves the live page to this machine alone."""

import contextlib
import os
import socket
import warnings
from importlib.util import find_spec

from ...markets.errors import InputError
from ..world.world import World

HOST = "127.0.0.1"

served: list[World] = []
"""Solara imports the page by name, so the page finds its world here."""


def require_extra() -> None:
    if not all(find_spec(name) for name in ("solara", "altair", "uvicorn")):
        raise InputError(
            'The live view needs the view extra. In the checkout, run: pip install ".[view]"'
        )


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Port {port} can't be used: {reason}. Name another with --port."
        ) from None


def serve(world: World, listener: socket.socket) -> None:
    """Returns when the user interrupts it."""
    served[:] = [world]
    # Solara reads its settings on import. By default it would report its use to a third party.
    os.environ.update(
        SOLARA_APP=f"{__package__}.page",
        SOLARA_MODE="production",
        SOLARA_CHECK_HOOKS="off",  # It warns of Mesa 3.3's own components.
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        SOLARA_ASSETS_PROXY="true",
        SOLARA_THEME_SHOW_BANNER="false",
        SOLARA_THEME_TITLE="bessfleet",
    )
    # That warning is for pages that are embedded in other sites.
    warnings.filterwarnings("ignore", "Cookies with samesite=none")
    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    # A web page elsewhere can point its own host name at loopback; its requests carry that name.
    guarded = TrustedHostMiddleware(app, allowed_hosts=[HOST, "localhost"])
    config = uvicorn.Config(guarded, host=HOST, log_level="warning", timeout_graceful_shutdown=2)
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
