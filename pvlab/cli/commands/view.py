import time
from contextlib import ExitStack
from threading import Thread
from typing import Annotated

import typer

from pvlab.cli.options import DEFAULT_STORE, StoreOption
from pvlab.cli.output import say

_USUAL_PORT = 8642


def view(
    port: Annotated[
        int | None,
        typer.Option(
            "--port",
            metavar="N",
            min=0,
            max=65535,
            help=f"The port; 0 is any free one. By default {_USUAL_PORT}, if it is free.",
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Study runs, follow a measurement and simulate in a browser, until Ctrl-C."""
    import webbrowser

    from pvlab.display.workbench.server import PortTakenError, serve

    with ExitStack() as stack:
        try:
            address = stack.enter_context(serve(store, port=_USUAL_PORT if port is None else port))
        except PortTakenError:
            if port is not None:
                raise
            say(f"Port {_USUAL_PORT} is already in use, so the workbench takes another.")
            address = stack.enter_context(serve(store))
        print(address, flush=True)
        absent = "" if store.exists() else " (which does not exist yet)"
        say(f"The workbench shows the store {store}{absent} at that address. Ctrl-C stops it.")
        if not no_browser:
            # Some browsers keep the caller waiting until they are closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        while True:
            time.sleep(0.2)
