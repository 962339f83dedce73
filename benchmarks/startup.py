"""How long the first answer takes: python benchmarks/startup.py"""

from statistics import median

from measure import EXAMPLES, heading, row, tiplan

COMMANDS = {
    "--help": ["--help"],
    "check square-3": ["check", EXAMPLES / "square-3.yaml"],
    "check grid-3x2-freeze": ["check", EXAMPLES / "grid-3x2-freeze.yaml"],
    "simulate three-bridge": ["simulate", EXAMPLES / "paper" / "three-bridge.yaml"],
}


def main() -> None:
    heading("Whole commands (seconds; warm is the median of five)", "Command", "First use", "Warm")
    for name, command in COMMANDS.items():
        warm = [tiplan(*command).seconds for _ in range(6)][1:]
        row(name, tiplan(*command, cold=True).seconds, median(warm))


if __name__ == "__main__":
    main()
