"""The other side of VDA 5050, written from the specification: a robot, and a watcher."""

import json
from functools import cache

import jsonschema
from fleet_monitor import Monitor


@cache
def validator(data, version, topic):
    schema = json.loads((data / "vda5050" / version / f"{topic}.schema").read_text())
    return jsonschema.Draft202012Validator(schema)


class Wiretap:
    """Follows the messages alone, and fails if two robots are ever given places that clash."""

    def __init__(self, graph, starts):
        self.monitor, self.seen = Monitor(graph, starts), set()
        self.steps = {robot: [] for robot in starts}

    def order(self, robot, message):
        for node in message["nodes"][1:]:
            if (step := (message["orderId"], node["sequenceId"], node["nodeId"])) not in self.seen:
                self.seen.add(step)
                self.steps[robot].append(step)
                self.monitor.grant(robot, node["nodeId"])

    def state(self, robot, message):
        step = message["orderId"], message["lastNodeSequenceId"], message["lastNodeId"]
        if step in self.steps[robot] and all(
            node["sequenceId"] > step[1] for node in message["nodeStates"]
        ):
            count = self.steps[robot].index(step) + 1
            del self.steps[robot][:count], self.monitor.paths[robot][:count]

    def put(self, robot, node):
        """It has lost its order, and stands there."""
        self.steps[robot], self.monitor.paths[robot] = [], [node]


class Robot:
    """Takes one step when told to, and publishes into `said`."""

    def __init__(self, name, node, version="2.1.0"):
        self.name, self.node, self.version = name, node, version
        self.order_id, self.update_id, self.sequence_id = "", 0, 0
        self.nodes, self.actions, self.instant, self.errors = [], [], [], []
        self.mode, self.paused, self.refuses, self.more = "AUTOMATIC", False, False, {}
        self.said, self.count, self.performed = [], 0, []

    def header(self):
        manufacturer, serial = self.name.split("/")
        self.count += 1
        minutes, milliseconds = divmod(self.count, 60_000)
        return {
            "headerId": self.count,
            "timestamp": f"2026-01-01T00:{minutes:02}:{milliseconds / 1000:06.3f}Z",
            "version": self.version,
            "manufacturer": manufacturer,
            "serialNumber": serial,
        }

    def state(self):
        return self.header() | {
            "orderId": self.order_id,
            "orderUpdateId": self.update_id,
            "lastNodeId": self.node,
            "lastNodeSequenceId": self.sequence_id,
            "nodeStates": [{"sequenceId": node["sequenceId"]} for node in self.nodes],
            "driving": bool(self.nodes) and not self.paused,
            "paused": self.paused,
            "operatingMode": self.mode,
            "actionStates": [dict(action) for action in self.actions + self.instant[-2:]],
            "errors": list(self.errors),
            **self.more,
        }

    def report(self):
        self.said.append(self.state())

    def clear(self):
        self.nodes, self.actions = [], []

    def take(self, topic, message):
        if topic == "instantActions":
            for action in message["actions"]:
                kind = action["actionType"]
                self.paused = {"startPause": True, "stopPause": False}.get(kind, self.paused)
                self.instant.append({"actionId": action["actionId"], "actionStatus": "FINISHED"})
        elif (message["orderId"], message["orderUpdateId"]) != (self.order_id, self.update_id):
            self.take_order(message)
        self.report()

    def take_order(self, message):
        first, is_new = message["nodes"][0], message["orderId"] != self.order_id
        actions = [action for node in message["nodes"] for action in node["actions"]]
        named = {"orderId": message["orderId"], "orderUpdateId": message["orderUpdateId"]}
        end = (
            self.nodes[-1] if self.nodes else {"nodeId": self.node, "sequenceId": self.sequence_id}
        )
        fits = not self.nodes if is_new else first["sequenceId"] == end["sequenceId"]
        unknown = [action["actionId"] for action in actions if action["actionType"] == "fly"]
        named |= {"actionId": unknown[0]} if unknown else {}
        if not fits or first["nodeId"] != end["nodeId"] or self.refuses or unknown:
            references = [{"referenceKey": k, "referenceValue": str(v)} for k, v in named.items()]
            error = {"errorType": "orderError", "errorLevel": "WARNING"}
            self.errors.append(error | {"errorReferences": references})
            return
        self.order_id, self.update_id, self.errors = message["orderId"], named["orderUpdateId"], []
        self.nodes += message["nodes"][not is_new :]
        self.actions = [] if is_new else self.actions
        self.actions += [action | {"actionStatus": "WAITING"} for action in actions]

    def step(self):
        waiting = [action for action in self.actions if action["actionStatus"] == "WAITING"]
        if self.nodes and not self.paused:
            node = self.nodes.pop(0)
            self.node, self.sequence_id = node["nodeId"], node["sequenceId"]
            self.report()
        elif waiting and not self.nodes:
            waiting[0]["actionStatus"] = (
                "FAILED" if waiting[0]["actionType"] == "slip" else "FINISHED"
            )
            self.performed.append((waiting[0]["actionId"], self.node))
            self.report()
