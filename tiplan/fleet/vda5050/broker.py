"""The connection to an MQTT broker."""

import queue
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from tiplan.host.files import PathArg
from tiplan.messages.errors import InputError

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PATIENCE = 10.0
"""Seconds for the first connection. After that, a lost one is tried again for ever."""


@dataclass(frozen=True)
class Broker:
    """`url` is `mqtt://[USER@]HOST[:PORT]`, or `mqtts://…` for TLS."""

    url: str
    password: str | None = field(default=None, repr=False)
    ca_file: PathArg | None = None
    """Who may have signed the broker's certificate. Without it, those that the system trusts."""
    cert_file: PathArg | None = None
    """Our own certificate and its key, in one PEM file, if the broker asks for one."""

    def __post_init__(self) -> None:
        # No message repeats the address: it may hold a password.
        try:
            parts = urlsplit(self.url)
            is_sound = parts.scheme in _PORTS and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or parts.path.strip("/") or parts.query or parts.fragment:
            raise InputError("a broker is written mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
        if parts.password is not None:
            raise InputError("others can read a command line; put the password in TIPLAN_PASSWORD")
        if self.password is not None and not parts.username:
            raise InputError("a password needs a user: write the broker as mqtts://USER@HOST:PORT")
        if (self.ca_file or self.cert_file) and parts.scheme != "mqtts":
            raise InputError("certificates are for TLS: write the broker as mqtts://HOST:PORT")


class Connection:
    """The library's thread only fills a queue, so all else runs in the caller's."""

    def __init__(self, broker: Broker, client_id: str, is_lasting: bool) -> None:
        self._client = client = _new_client(broker, client_id, is_lasting)
        self._parts = urlsplit(broker.url)
        self._inbox: queue.Queue[MQTTMessage] = queue.Queue(10_000)
        self._answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._topics: list[tuple[str, int]] = []
        self._unconfirmed: set[int] = set()
        self._confirmed: queue.SimpleQueue[int] = queue.SimpleQueue()
        client.on_publish = lambda _, __, number, *___: self._confirmed.put(number)
        client.on_message = lambda _, __, message: self._inbox.put(message)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect = lambda *_: self._answers.put("the connection was closed")

    @contextmanager
    def listening(self, topics: list[str]) -> Iterator[None]:
        self._topics = [(topic, 1) for topic in topics]
        self._connect()
        self._client.loop_start()
        try:
            try:
                answer = self._answers.get(timeout=_PATIENCE)
            except queue.Empty:
                answer = "it does not answer"
            if answer:
                raise self._error(answer)
            yield
        finally:
            self._client.disconnect()
            self.take(0)  # Or the library's thread might wait for room.
            self._client.loop_stop()

    def take(self, seconds: float) -> "list[MQTTMessage]":
        """Wait so long for one message; then all that have come."""
        while not self._confirmed.empty():
            self._unconfirmed.discard(self._confirmed.get())
        try:
            first = self._inbox.get(timeout=seconds)
        except queue.Empty:
            return []
        return [first, *(self._inbox.get() for _ in range(self._inbox.qsize()))]

    def news(self) -> Iterator[str]:
        while not self._answers.empty():
            answer = self._answers.get()
            yield f"trying the broker again: {answer}" if answer else "the broker is back"

    def acknowledge(self, message: "MQTTMessage") -> None:
        self._client.ack(message.mid, message.qos)

    def publish(self, topic: str, text: str, qos: int) -> int:
        """At quality 1 the library keeps it until the broker has it, over a lost connection too."""
        number = self._client.publish(topic, text, qos).mid
        if qos:
            self._unconfirmed.add(number)
        return number

    def is_delivered(self, number: int) -> bool:
        return number not in self._unconfirmed

    def _connect(self) -> None:
        port = self._parts.port or _PORTS[self._parts.scheme]
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                self._client.connect(self._parts.hostname or "", port, keepalive=15)
                return
            except (OSError, UnicodeError) as error:
                if not isinstance(error, ConnectionRefusedError) or time.monotonic() > deadline:
                    raise self._error(getattr(error, "strerror", None) or str(error)) from None
                time.sleep(0.2)

    def _on_connect(self, client: "Client", _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._answers.put(str(reason).lower())
        else:
            client.subscribe(self._topics)

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: Any, ____: Any) -> None:
        self._answers.put("a topic is closed to us" * any(each.is_failure for each in reasons))

    def _error(self, cause: str) -> InputError:
        return InputError(f"cannot use the broker at {self._parts.hostname}: {cause}")


def _new_client(broker: Broker, client_id: str, is_lasting: bool) -> "Client":
    try:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion
    except ImportError:
        raise InputError("drive needs an MQTT client: pip install 'tiplan[drive]'") from None
    client = Client(CallbackAPIVersion.VERSION2, client_id, not is_lasting, manual_ack=True)
    client.reconnect_delay_set(1, 4)
    parts = urlsplit(broker.url)
    if parts.username:
        client.username_pw_set(unquote(parts.username), broker.password)
    if parts.scheme == "mqtts":
        try:
            context = ssl.create_default_context(cafile=broker.ca_file)
            if broker.cert_file:
                context.load_cert_chain(broker.cert_file)
        except OSError as error:
            files = " or ".join(str(file) for file in (broker.ca_file, broker.cert_file) if file)
            raise InputError(f"cannot read a certificate from {files}: {error.strerror}") from None
        client.tls_set_context(context)
    return client
