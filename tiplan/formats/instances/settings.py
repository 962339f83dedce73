"""The instance files of the paper's authors: `key=value` lines, then `sx,sy,gx,gy` rows."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from tiplan.formats.instances.movingai import read_map, read_scenario
from tiplan.formats.roster import Entry, Roster
from tiplan.formats.syntax.text import INTEGER, Source, quoted
from tiplan.generation import scatter
from tiplan.messages.errors import InputError
from tiplan.model.instance import Defaults

Meaning = TypeVar("Meaning")

_SCHEDULERS = {"MAPF_DP": "mapf-dp", "MAPF_RANDOM": "async"}
_SWITCH = {"0": False, "1": True, "false": False, "true": True}
_KEYS = (
    "problem_type",
    "map_file",
    "agents",
    "delay_prob",
    "seed",
    "random_problem",
    "max_activation",
    "mapf_plan",
    "scen_file",
    # The same authors' offline solvers write these two, which have no meaning here.
    "max_timestep",
    "max_comp_time",
)
_ROW = re.compile(r"\s*[,;\s]\s*".join([f"({INTEGER})"] * 4) + r"\s*,?")


def read_settings_instance(source: Source, agents: int | None) -> Roster:
    settings = _Settings(source)
    if "map_file" not in settings.values:
        raise source.error("no map is named; add a line map_file=NAME.map")
    defaults = settings.defaults()
    stated = settings.integer("agents", least=1)
    count = agents or stated
    map_file = settings.open_named("map", "map_file")
    if settings.choice("random_problem", _SWITCH):
        if count is None:
            raise source.error("random_problem=1 needs a line agents=N")
        graph = read_map(map_file)
        try:
            instance = scatter(graph, count, defaults.seed or 0)
        except InputError as error:
            raise source.error(error.cause, settings.lines.get("agents")) from None
        ends = (graph.cells[list(nodes)].tolist() for nodes in (instance.starts, instance.goals))
        roster = Roster(graph, [Entry(*pair) for pair in zip(*ends, strict=True)])
    elif "scen_file" in settings.values:
        scenario = settings.open_named("scenario", "scen_file")
        roster = read_scenario(scenario, map_file)
    else:
        roster = Roster(read_map(map_file), settings.entries, source.path)
    if not roster.entries:
        raise source.error("no agent is listed; add at least one")
    return replace(roster, usual_count=count, defaults=defaults)


class _Settings:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.values: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        self.entries: list[Entry] = []
        for number, line in source.lines():
            if "=" in line:
                key, _, value = line.partition("=")
                self._set(key.strip().lower(), value.strip(), number)
            elif row := _ROW.fullmatch(" ".join(line.split())):
                x, y, goal_x, goal_y = map(int, row.groups())
                self.entries.append(Entry((x, y), (goal_x, goal_y), number))
            else:
                cause = f"{quoted(line)} is neither key=value nor four whole numbers sx,sy,gx,gy"
                raise source.error(f"{cause}; fix it, or begin it with # to leave it out", number)

    def _set(self, key: str, value: str, line: int) -> None:
        if key not in _KEYS:
            cause = f"unknown setting {quoted(key)}; choose from {', '.join(_KEYS)}"
            raise self.source.error(cause, line)
        if key in self.lines:
            raise self.source.error(f"{key} is also set on line {self.lines[key]}; keep one", line)
        self.lines[key] = line
        if value:
            self.values[key] = value

    def defaults(self) -> Defaults:
        return Defaults(
            scheduler=self.choice("problem_type", _SCHEDULERS),
            max_delay=self._delay(),
            seed=self.integer("seed", least=0),
            max_activations=self.integer("max_activation", least=1),
            plan=self._plan(),
        )

    def integer(self, key: str, least: int) -> int | None:
        if key not in self.values:
            return None
        return self.source.integer(key, self.values[key], self.lines[key], least)

    def choice(self, key: str, choices: dict[str, Meaning]) -> Meaning | None:
        if key not in self.values:
            return None
        for word, meaning in choices.items():
            if word.lower() == self.values[key].lower():
                return meaning
        cause = f"unknown {key} {quoted(self.values[key])}; choose from {', '.join(choices)}"
        raise self.source.error(cause, self.lines[key])

    def open_named(self, what: str, key: str) -> Source:
        return self.source.open_named(what, self.values[key], self.lines[key])

    def _delay(self) -> float | None:
        if (text := self.values.get("delay_prob")) is None:
            return None
        with suppress(ValueError):
            if 0 <= float(text) < 1:
                return float(text)
        cause = f"delay_prob must be at least 0 and below 1, such as 0.5, not {quoted(text)}"
        raise self.source.error(cause, self.lines["delay_prob"])

    def _plan(self) -> Path | None:
        """A plan that is missing is an error only for whoever goes on to read it."""
        if (name := self.values.get("mapf_plan")) is None:
            return None
        return self.source.find(name) or self.source.path.resolve().parent.parent / "plans" / name
