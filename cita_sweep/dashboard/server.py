"""Serve the dashboard, on loopback unless told otherwise, and with no asset from elsewhere."""

import errno
import logging
import os
import secrets
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any

import panel as pn
from panel.io.server import get_server

from cita_sweep.dashboard.introduction import Introduction
from cita_sweep.dashboard.library import Library
from cita_sweep.dashboard.views.page import page
from cita_sweep.errors import InputError, warn

DEFAULT_PORT = 5006
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def serve(
    stores: Sequence[str],
    announce: Callable[[str], None],
    port: int | None = None,
    address: str = "127.0.0.1",
    origins: Sequence[str] = (),
    prefix: str = "",
    basic_auth: str | None = None,
    oauth_provider: str | None = None,
    cookie_secret: str | None = None,
    introduction: Introduction | None = None,
) -> None:
    """Serve until interrupted."""
    library = Library(stores, introduction)
    port = _usable_port(address, port)
    if address not in _LOOPBACK and not (basic_auth or oauth_provider):
        warn(
            f"Anyone who can reach {address} can see these results. --basic-auth asks for a login."
        )
    if basic_auth and basic_auth.endswith(".json") and not os.path.isfile(basic_auth):
        raise InputError(
            f"--basic-auth {basic_auth} does not exist. Give a JSON file of users and passwords."
        )
    host = socket.gethostname() if address in ("0.0.0.0", "::") else address
    prefix = f"/{prefix.strip('/')}" if prefix.strip("/") else ""
    authentication: dict[str, Any] = {"cookie_secret": cookie_secret or secrets.token_hex(32)}
    if basic_auth:  # Panel's own login page loads its logo from the web
        authentication |= {
            "basic_auth": basic_auth,
            "login_template": str(files(__package__) / "login.html"),
        }
    if oauth_provider:
        if not (pn.config.oauth_key and pn.config.oauth_secret):
            raise InputError(
                "--oauth-provider needs PANEL_OAUTH_KEY and PANEL_OAUTH_SECRET. Set them."
            )
        authentication["oauth_provider"] = oauth_provider

    def session() -> Any:
        pn.state.curdoc.template_variables["app_favicon"] = "data:,"  # Panel's ignores the prefix
        return page(library)

    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    try:
        server = get_server(
            {"/": session},
            port=port,
            address=address,
            # Bokeh takes each spelling of this machine for another origin.
            websocket_origin=[
                *{f"{name}:{port}" for name in ("localhost", "127.0.0.1", host) if ":" not in name},
                *origins,
            ],
            prefix=prefix,
            title="cita-sweep",
            **authentication,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"The dashboard cannot start: {error} Check its options.") from None
    server.start()
    announce(f"http://{host}:{port}{prefix}/")
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _usable_port(address: str, requested: int | None) -> int:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        with socket.create_server(
            (address, DEFAULT_PORT if requested is None else requested), family=family
        ) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        if error.errno == errno.EADDRINUSE and requested is None:
            return _usable_port(address, 0)
        raise InputError(
            f"Cannot listen there: {error.strerror}. Choose another --port or --address."
        ) from None
