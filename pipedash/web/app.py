"""Building the Dash app."""

import logging
from pathlib import Path

import flask
from dash import Dash, _dash_renderer
from sqlalchemy.exc import SQLAlchemyError

from pipedash.errors import InputError
from pipedash.runs.settings import MEGABYTE
from pipedash.runs.store import current_store
from pipedash.web import identity, jobs, shell
from pipedash.web.components import notify

_HERE = Path(__file__).parent
_ASSETS = _HERE / "assets" if (_HERE / "assets").is_dir() else _HERE.parent.parent / "assets"  # a wheel, or a checkout
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/logo.svg">{%css%}</head>
<body>
<noscript>pipedash needs JavaScript.</noscript>
{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer>
</body>
</html>"""


def _report(error: Exception) -> None:
    """A callback that fails says so on the page, without a traceback."""
    if isinstance(error, InputError):
        notify(str(error))
    else:
        logging.getLogger(__name__).error("A callback failed", exc_info=error)
        notify("That did not work, through a fault on the server. Its log has the details.")


def _health() -> tuple[dict[str, str], int]:
    try:
        current_store().secret_key()
    except SQLAlchemyError:
        return {"status": "the store cannot be read"}, 503
    return {"status": "ok"}, 200


def create_app() -> Dash:
    _dash_renderer._set_react_version("19.2.4")  # Mantine draws nothing on Dash's default, React 18
    store = current_store()
    server = flask.Flask(__name__, static_folder=None)
    server.config["MAX_CONTENT_LENGTH"] = store.settings.max_upload * 4 // 3 + 4 * MEGABYTE  # uploads come in base64
    server.add_url_rule("/healthz", "healthz", _health)
    identity.register(server, store.secret_key())
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]  # Dash's annotation leaves Flask out
        title="pipedash",
        update_title="",
        index_string=_INDEX,
        assets_folder=str(_ASSETS),
        compress=True,
        suppress_callback_exceptions=True,
        on_error=_report,
    )
    app.layout = shell.layout()
    shell.register(app)
    jobs.register(app, store)
    return app
