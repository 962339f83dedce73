"""cvc5's answer to an exported obligation."""

import multiprocessing
import resource
from pathlib import Path

import cvc5

ENUMERATE, FIND_MODELS = ("enum-inst",), ("finite-model-find", "e-matching")
ATTEMPTS = [(options, seconds) for seconds in (3, 20, 200) for options in (ENUMERATE, FIND_MODELS)]


def answer(text: str, options: tuple[str, ...]) -> str:
    manager = cvc5.TermManager()
    solver = cvc5.Solver(manager)
    for option in ("strict-parsing", *options):
        solver.setOption(option, "true")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "query")
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, parser.getSymbolManager())
    return output.strip()


def answer_within(text: str, options: tuple[str, ...], seconds: int) -> str:
    """In a process of its own, since cvc5 can overrun its own time limit by minutes."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def work() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        theirs.send(answer(text, options))

    process = context.Process(target=work)
    process.start()
    process.join()
    return ours.recv() if ours.poll() else "unknown"


def recheck(path: Path) -> str:
    whole = path.read_text()
    expected = whole.partition(":status ")[2].partition(")")[0]
    # Without z3's answer, so that cvc5 cannot have been told.
    text = "\n".join(line for line in whole.splitlines() if ":status" not in line)
    for options, seconds in ATTEMPTS:
        if expected == "sat" and options == ENUMERATE:
            continue
        if (found := answer_within(text, options, seconds)) in ("sat", "unsat"):
            return "agreed" if found == expected else "DISAGREED"
    return "left open"
