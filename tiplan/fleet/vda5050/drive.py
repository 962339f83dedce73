"""The loop that joins the master control to a broker, a clock and a disk."""

import json
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tiplan.fleet.coverage import outlook
from tiplan.fleet.fleet import Fleet, digest
from tiplan.fleet.vda5050.broker import Broker, Connection
from tiplan.fleet.vda5050.master import EVENTS, ORDERS, Master
from tiplan.fleet.vda5050.messages import Json, parse
from tiplan.host.files import PathArg, write_atomically
from tiplan.messages.errors import InputError, PlannerError
from tiplan.model.graph import Graph
from tiplan.model.recording import Recording
from tiplan.planners import PlannerArg

_TOPICS = [ORDERS, "uagv/+/+/+/state", "uagv/+/+/+/connection"]
_TICK = 0.1


def drive(
    graph: Graph,
    robots: Sequence[str],
    broker: Broker | str,
    *,
    planner: PlannerArg = "banker",
    look_ahead: int = 2,
    state: PathArg | None = None,
    stop: threading.Event | None = None,
    on_event: Callable[[dict[str, Any]], None] = lambda event: None,
) -> Recording | None:
    """Be the VDA 5050 master control of these robots until `stop` is set.

    `on_event` gets each event, and also remarks, as `{"event": "note", "text": …}`. Returns the
    run, or None if not all robots ever reported.
    """

    def remark(text: str) -> None:
        on_event({"event": "note", "text": text})

    master = Master(graph, robots, planner, look_ahead, uuid.uuid4().hex[:12])
    broker, stop = Broker(broker) if isinstance(broker, str) else broker, stop or threading.Event()
    # With a state, the broker keeps the orders that come while we are away.
    client_id = f"tiplan{digest(sorted(robots)) if state else uuid.uuid4().hex[:16]}"
    connection = Connection(broker, client_id, is_lasting=state is not None)
    # Compile now, so that neither a fault in the rule nor its delay meets the robots.
    Fleet(graph, {"r": graph.name(0)}, planner=planner, look_ahead=look_ahead)
    with _stored(master, state) as save, connection.listening(_TOPICS):
        remark(outlook(graph, len(robots), planner))
        if state is None:
            remark("without --state, the orders are lost when this process ends")
        in_transit: list[int] = []
        awaited = ""
        while not stop.is_set():
            _exchange(master, connection, save, in_transit, on_event)
            for text in connection.news():
                remark(text)
            if master.awaited not in (awaited, ""):
                remark(f"waiting for {master.awaited}")
            awaited = master.awaited
    return master.overseer.logbook.recording() if master.overseer else None


def _exchange(
    master: Master,
    connection: Connection,
    save: Callable[[], None],
    in_transit: list[int],
    on_event: Callable[[Json], None],
) -> None:
    """The disk comes first: what was neither acknowledged nor sent is not missed after a crash."""
    batch, now = connection.take(_TICK), time.monotonic()
    for message in batch:
        master.receive(message.topic, bytes(message.payload), now)
    master.tick(now)
    while in_transit and connection.is_delivered(in_transit[0]):
        del in_transit[0], master.events[0]
        master.must_save = True
    if master.must_save:
        save()
        master.must_save = False
    for message in batch:
        connection.acknowledge(message)
    for topic, body in master.outbox:
        connection.publish(topic, json.dumps(stamped(body)), qos=0)
    master.outbox.clear()
    for event in master.events[len(in_transit) :]:
        in_transit.append(connection.publish(EVENTS, json.dumps(event), qos=1))
        on_event(event)


def stamped(message: Json) -> Json:
    now = datetime.now(UTC)
    return message | {"timestamp": f"{now:%Y-%m-%dT%H:%M:%S}.{now.microsecond // 10_000:02}Z"}


@contextmanager
def _stored(master: Master, folder: PathArg | None) -> Iterator[Callable[[], None]]:
    """Loads the folder's state and locks it. Gives the function that saves."""
    if folder is None:
        yield lambda: None
        return
    import fcntl

    file = Path(folder) / "drive.json"

    def save() -> None:
        write_atomically(file, json.dumps(master.save()), lasting=True)

    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        lock = file.with_name("lock").open("w")
        content = file.read_bytes() if file.exists() else None
    except OSError as error:
        raise InputError(f"cannot keep the state here: {error.strerror}", folder) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise InputError("another `tiplan drive` is using this state", folder) from None
        try:
            if content is not None:
                master.load(parse(content, len(content)))
        except PlannerError:
            raise
        except InputError as error:
            cure = "to drop its orders, let the robots come to rest and use an empty folder"
            raise InputError(f"{error.cause}; {cure}", file) from None
        yield save
        save()
