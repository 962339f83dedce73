"""`tiplan drive`."""

import json
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tiplan.cli import options
from tiplan.cli.output import announce, print_announcements
from tiplan.messages.notes import notes_taken_since
from tiplan.messages.wording import printable


def command(
    file: Annotated[Path, Argument(metavar="SITE", help="A site or a graph.")],
    broker: Annotated[
        str,
        Option(
            metavar="URL",
            help="mqtt://[USER@]HOST:PORT, or mqtts:// for TLS. A password is read from the "
            "environment variable TIPLAN_PASSWORD.",
        ),
    ],
    robot: Annotated[list[str], Option(metavar="MANUFACTURER/SERIAL", help="Repeat for each.")],
    planner: options.PlannerName = "banker",
    graph: options.GraphName = None,
    station: options.Stations = None,
    radius: options.Radius = None,
    look_ahead: Annotated[int, Option(help="The most nodes that a robot is granted ahead.")] = 2,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keep orders and grants here, for a restart.")
    ] = None,
    ca_file: Annotated[Path | None, Option(help="Who signed the broker's certificate.")] = None,
    cert_file: Annotated[Path | None, Option(help="Our own certificate and key, as PEM.")] = None,
    record: Annotated[
        Path | None, Option(metavar="PAGE", help="At the end, save the run as a .html page.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print each event as a line of JSON.")] = False,
) -> None:
    """Drive VDA 5050 robots by a planner, until Ctrl-C. Traffic control, and no safety function.

    Orders come on the topic tiplan/orders, as {"id": "o1", "robot": "acme/r1", "to": "lathe"}.
    Events go to tiplan/events.
    """
    from tiplan.fleet.vda5050.broker import Broker
    from tiplan.fleet.vda5050.drive import drive

    address = Broker(broker, os.environ.get("TIPLAN_PASSWORD") or None, ca_file, cert_file)
    options.writable(record and record.parent)
    site = options.Placement(graph=graph, station=station, radius=radius).describe(file)
    announce(f"read {file}: {site.outline}")
    stop = threading.Event()

    def show(event: dict[str, Any]) -> None:
        print_announcements()
        for text in notes_taken_since():
            print(f"note: {printable(text)}", file=sys.stderr)
        print(json.dumps(event) if as_json else printable(_in_words(event)), flush=True)

    usual = {n: signal.signal(n, lambda *_: stop.set()) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        settings: dict[str, Any] = {"planner": planner, "look_ahead": look_ahead, "state": state}
        run = drive(site.graph, robot, address, **settings, stop=stop, on_event=show)
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
    if record and run:
        from tiplan.viewer import view

        view(run, record)
    if record:
        show({"event": "note", "text": f"wrote {record}" if run else "there is no run to record"})


def _in_words(event: dict[str, Any]) -> str:
    if event["event"] == "note":
        return str(event["text"])
    if event["event"] == "ready":
        places = ", ".join(f"{robot} on {node}" for robot, node in event["robots"].items())
        if event["guaranteed"]:
            return f"ready: {places}. The theorem covers this start: orders to stations are served"
        return f"ready: {places}. Not guaranteed against gridlock: {'; '.join(event['reasons'])}"
    about = " ".join(event[key] for key in ("id", "robot", "node", "topic") if event.get(key))
    more = event.get("reason") or ", ".join(f"{each} failed" for each in event.get("failed", ()))
    return f"{event['event']:8} {about}" + f": {more}" * bool(more)
