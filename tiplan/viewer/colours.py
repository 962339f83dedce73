"""Okabe and Ito's colours, which colour-blind readers can tell apart, and a few greys."""

INK, MUTED, PAPER = "#1b1f24", "#57606a", "#ffffff"
EDGE, FLOOR, WALL = "#c9cfd6", "#eef0f3", "#8c959f"
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALE_GREEN = "#8fd1bf"
LEVEL, BODY = "#f7f8fa", "#dde2e8"
ALARM, ALARM_INK = "#fbd9c6", "#a03f00"

AGENTS = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", VERMILION, "#c9b900")
"""They repeat, so an agent is always named too."""

GROUPS = (
    ("#dcd0f0", "#5b3a9b"),
    ("#c5e8dc", "#00694c"),
    ("#cbe4f7", "#005a8d"),
    ("#f5d5e7", "#97356c"),
)
"""The band and the lettering of a group. They repeat, so a group is always named too."""

HEAT = ("#fff3c4", "#fedd8c", "#fdb863", "#f58b4c", "#e05a47", "#b5325a", "#7a1c66", "#3b0f5e")
"""Ever darker, so that the order survives any colour blindness and a grey print."""


def of_agent(agent: int) -> str:
    return AGENTS[agent % len(AGENTS)]


def ink_on(fill: str) -> str:
    return PAPER if fill in (BLUE, INK) else INK
