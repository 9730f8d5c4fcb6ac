"""The dashboard: `python app.py`, or `gunicorn app:server`."""

from pipedash.web.app import create_app
from pipedash.web.jobs import job_manager
from pipedash.web.server import serve

app = create_app()
server = app.server
job_manager(server).start()  # runs that were left queued must not wait for a first visitor

if __name__ == "__main__":
    serve(app=app)
