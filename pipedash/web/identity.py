"""Who is asking: a random name in a signed cookie. It decides whose runs and uploads are whose."""

import hashlib
import secrets
from datetime import timedelta

import flask


def viewer() -> str:
    if "owner" not in flask.session:
        flask.session.permanent = True
        flask.session["owner"] = f"browser:{secrets.token_hex(16)}"
    return str(flask.session["owner"])


def register(server: flask.Flask, secret_key: str) -> None:
    server.config.update(
        SECRET_KEY=secret_key,
        # Cookies ignore ports, so two servers on one machine would otherwise overwrite each other's.
        SESSION_COOKIE_NAME=f"pipedash-{hashlib.sha256(secret_key.encode()).hexdigest()[:8]}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_REFRESH_EACH_REQUEST=False,
        PERMANENT_SESSION_LIFETIME=timedelta(days=400),  # the most that browsers allow; each visit renews it
    )

    @server.before_request
    def name_the_browser() -> None:
        # Every page load fetches the layout once, before its callbacks run side by side.
        if flask.request.path == "/_dash-layout":
            viewer()
            flask.session.modified = True
