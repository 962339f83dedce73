"""Reading what arrives. Anything that is not understood raises `InputError`."""

import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from tiplan.messages.errors import InputError, require_choice

Json = dict[str, Any]

MOST_BYTES_OF_A_STATE, MOST_BYTES_OF_AN_ORDER = 2**20, 2**16
CONTROLLED = ("AUTOMATIC", "SEMIAUTOMATIC")
_MODES = (*CONTROLLED, "MANUAL", "SERVICE", "TEACHIN")
_REJECTIONS = ("validationError", "orderError", "orderUpdateError", "noRouteError")
_ACTION_KEYS = ("actionType", "actionId", "actionDescription", "blockingType", "actionParameters")
_KINDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}
_NEEDED: Any = object()


@dataclass(frozen=True)
class Rejection:
    words: str
    references: dict[str, str]


@dataclass(frozen=True)
class Report:
    """What traffic control needs of a robot's `state` message."""

    version: str
    header_id: int
    time: float
    order_id: str
    update_id: int
    last_node: str
    last_sequence_id: int
    remaining: tuple[int, ...]
    """The sequence ids of the nodes that it has yet to pass."""
    is_driving: bool
    is_paused: bool
    mode: str
    actions: dict[str, str]
    """The status of each, by its id."""
    rejections: tuple[Rejection, ...]
    fatal_errors: tuple[str, ...]
    position: tuple[float, float] | None
    is_lost: bool
    """Whether it says that it does not know its position."""
    map_id: str

    @property
    def is_standing(self) -> bool:
        return not self.remaining and not self.is_driving


def parse(payload: bytes, most_bytes: int) -> Json:
    if len(payload) > most_bytes:
        raise InputError(f"the message has {len(payload):,} bytes; the limit is {most_bytes:,}")
    try:
        message = json.loads(payload.decode(), parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError):
        raise InputError("the message is not JSON in UTF-8") from None
    if not isinstance(message, dict):
        raise InputError("the message is not a JSON object")
    return message


def read_state(message: Json, robot: str) -> Report:
    version = _version(message, robot)
    require_choice("operatingMode", mode := take(message, "operatingMode", str)[:40], _MODES)
    place = take(message, "agvPosition", dict, {})
    is_placed = bool(place) and take(place, "positionInitialized", bool)
    errors = _objects(message, "errors")
    return Report(
        version=version,
        header_id=take(message, "headerId", int),
        time=_time(take(message, "timestamp", str)),
        order_id=take(message, "orderId", str),
        update_id=take(message, "orderUpdateId", int),
        last_node=take(message, "lastNodeId", str),
        last_sequence_id=take(message, "lastNodeSequenceId", int),
        remaining=tuple(take(node, "sequenceId", int) for node in _objects(message, "nodeStates")),
        is_driving=take(message, "driving", bool),
        is_paused=take(message, "paused", bool, False),
        mode=mode,
        actions={
            take(action, "actionId", str): take(action, "actionStatus", str)
            for action in _objects(message, "actionStates")
        },
        rejections=tuple(
            Rejection(_words(error), _references(error))
            for error in errors
            if take(error, "errorType", str) in _REJECTIONS
        ),
        fatal_errors=tuple(_words(e) for e in errors if take(e, "errorLevel", str) == "FATAL"),
        position=(take(place, "x", float), take(place, "y", float)) if is_placed else None,
        is_lost=bool(place) and not is_placed,
        map_id=take(place, "mapId", str, ""),
    )


def read_is_online(message: Json, robot: str) -> bool:
    _version(message, robot)
    state: str = take(message, "connectionState", str)[:40]
    require_choice("connectionState", state, ("ONLINE", "OFFLINE", "CONNECTIONBROKEN"))
    return state == "ONLINE"


def read_actions(order: Json, version: str) -> list[Json]:
    """Whole and valid under the schema, so that the robot is never sent a malformed order."""
    actions = []
    for index, given in enumerate(_objects(order, "actions", [])):
        require_only(given, _ACTION_KEYS)
        action = {"actionId": f"{order['id']}.{index}", "blockingType": "HARD", **given}
        for key in ("actionType", "actionId", "blockingType"):
            take(action, key, str)
        take(action, "actionDescription", str, "")
        require_choice("blockingType", action["blockingType"][:40], ("NONE", "SOFT", "HARD"))
        for parameter in _objects(action, "actionParameters", []):
            require_only(parameter, ("key", "value"))
            key, value = take(parameter, "key", str), parameter.get("value")
            if value is None or (isinstance(value, dict) and not version.startswith("2.1.")):
                raise InputError(f"{key!r:.40} needs a value, which only in 2.1 may be an object")
        actions.append({key: value for key, value in action.items() if value is not None})
    if len({action["actionId"] for action in actions}) < len(actions):
        raise InputError("two actions have the same actionId")
    if _is_deeper(actions, 20):
        raise InputError("the actions are nested too deeply")
    return actions


def take(message: Json, key: str, kind: type, default: Any = _NEEDED) -> Any:
    value = message.get(key)
    if value is None and default is not _NEEDED:
        return default
    if type(value) is int and abs(value) > 2**63:
        raise InputError(f"{key} is too large")
    if type(value) is not kind and (kind, type(value)) != (float, int):
        raise InputError(f"{key} must be {_KINDS[kind]}" if key in message else f"{key} is missing")
    return value


def require_only(message: Json, keys: tuple[str, ...]) -> None:
    for key in message:
        require_choice("key", key[:40], keys)


def _objects(message: Json, key: str, default: Any = _NEEDED) -> list[Json]:
    items: list[Json] = take(message, key, list, default)
    if not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key} must be a list of objects")
    return items


def _version(message: Json, robot: str) -> str:
    version: str = take(message, "version", str)
    if not re.fullmatch(r"2\.[01]\.[0-9]{1,4}", version):
        raise InputError(f"the version is {version!r:.40}; only 2.0 and 2.1 are spoken")
    if f"{take(message, 'manufacturer', str)}/{take(message, 'serialNumber', str)}" != robot:
        raise InputError("the header names another robot than the topic does")
    return version


def _time(text: str) -> float:
    try:
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"the timestamp {text!r:.40} is not ISO 8601") from None


def _words(error: Json) -> str:
    parts = take(error, "errorType", str), take(error, "errorDescription", str, "")
    return ": ".join(filter(None, parts))[:200]


def _references(error: Json) -> dict[str, str]:
    listed = _objects(error, "errorReferences", [])
    return {take(each, "referenceKey", str): str(each.get("referenceValue")) for each in listed}


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _is_deeper(value: Any, levels: int) -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(levels == 0 or _is_deeper(part, levels - 1) for part in parts)
