"""panel serve dashboards/explore.py --address 127.0.0.1 --args STORE..."""

import sys

import panel as pn

from cita_sweep import InputError
from cita_sweep.dashboard import app

try:
    app(*sys.argv[1:]).servable(title="cita-sweep")
except InputError as error:
    print(f"Error: {error}", file=sys.stderr)
    pn.pane.Str("No store to show. Start the server with: --args STORE...").servable()
