"""The pages, in headless Chromium. Any console message or request fails a test."""

import re
import shutil
from pathlib import Path

import networkx as nx
import pytest
from playwright.sync_api import expect, sync_playwright

from tiplan.checkers.explicit.check import check
from tiplan.checkers.replay import counterexample
from tiplan.formats import read_instance
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import Step
from tiplan.planners import make_system
from tiplan.planners.greedy import Greedy
from tiplan.properties import PROPERTIES
from tiplan.runtime.language.fields import AgentLink, Integer, Nodes
from tiplan.runtime.narration import diagnosis
from tiplan.simulator.simulate import simulate
from tiplan.viewer import view
from tiplan.viewer.colours import BLUE, FLOOR, HEAT, ORANGE, WALL

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")

FREEZE = Path(__file__).parents[2] / "examples/grid-3x2-freeze.yaml"
HOSTILE = "</script><b>"
PAIR = Instance(Graph.from_edges([(HOSTILE, "<!--")]), (0, 1), (1, 0), (HOSTILE, "$data"))
ROW = Instance(Graph.from_grid([[1, 1, 1, 1], [0, 0, 1, 0]]), (0, 3), (2, 3))
DAWDLE = Plan.from_paths([[0, 1, 1, 1, 2], [3]])


@pytest.fixture(scope="module")
def browser():
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def page(browser):
    page, noise = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", noise.append)
    page.on("request", lambda request: request.is_navigation_request() or noise.append(request.url))
    expect.set_options(timeout=30_000)
    yield page
    page.close()
    assert noise == []


@pytest.fixture
def show(page, tmp_path):
    def show(subject, **options):
        page.goto(view(subject, tmp_path / "page.html", **options).path.as_uri())
        expect(page.locator("#position")).not_to_be_empty()

    return show


@pytest.fixture(scope="module")
def freeze():
    result = check(read_instance(FREEZE), properties=["reachability"], jobs=1)
    return result.properties["reachability"].trace


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def row(page, agent):
    cells = texts(page, f"#agents tr:nth-child({agent + 1}) > *")
    return dict(zip(texts(page, "#columns th"), cells, strict=True))


def nodes_under(page, selector):
    """The name of the node that is nearest to each of the circles."""
    return page.evaluate(
        """(selector) => {
            const place = ({ cx, cy }) => [cx.baseVal.value, cy.baseVal.value];
            const nodes = [...document.querySelectorAll(".node")];
            return [...document.querySelectorAll(selector)].map(place).map(([x, y]) => {
                const gaps = nodes.map((node) => place(node.firstChild))
                    .map(([a, b]) => Math.hypot(a - x, b - y));
                return nodes[gaps.indexOf(Math.min(...gaps))].textContent.split(",")[0];
            });
        }""",
        selector,
    )


def stop_the_clock(page):
    page.clock.install(time=0)
    page.clock.pause_at(1)


# Counterexamples


def test_stepping_through_the_freeze(page, show, freeze):
    show(freeze)
    assert page.text_content("#position").startswith("After activation 60 of 60")
    assert "contracted" in page.inner_text("#terms")
    page.keyboard.press("Home")
    assert page.title() == "causal-pibt violates reachability"
    assert texts(page, "#summary, #position") == [diagnosis(freeze), "The initial state"]
    assert "v2, goal of a0" in texts(page, ".node")
    name = freeze.instance.graph.name
    for step, state in zip(freeze.steps, freeze.states[1:], strict=True):
        page.keyboard.press("ArrowRight")
        assert nodes_under(page, "#stage .agent > circle") == [name(me["tail"]) for me in state]
        assert page.text_content("#sentence").startswith(f"a{step.agent} is activated")
    assert texts(page, "#position") == [
        "After activation 60 of 60; activations 57 to 60 repeat for ever"
    ]
    assert texts(page, "#stage .cycle") == ["deadlock"]
    assert len(texts(page, "#stage .request")) == 3
    assert nodes_under(page, "#stage .culprit circle") == ["v1"]
    orphan = row(page, 1)
    assert [orphan[key] for key in ("parent", "own priority", "priority")] == [
        "a1",
        "a1/low",
        "a0/high",
    ]
    expect(page.locator("#loop")).to_be_visible()
    assert texts(page, "#log .repeats + li b") == ["57"]


def test_an_inheritance_is_drawn_and_told(page, show, freeze):
    show(freeze, step=2)
    assert page.text_content("#sentence").startswith("a1 is activated: requests v4; parent = a3")
    assert nodes_under(page, "#stage .activated circle") == ["v1"]
    assert texts(page, "#stage .link") == ["parent"]
    assert {"own priority a1/low", "inherited a3/high"} <= set(texts(page, "#stage .priority text"))
    assert texts(page, "#agents .changed")[:4] == ["requesting", "v4", "a3", "a3/high"]
    assert not texts(page, "#stage :is(.cycle, .move, .culprit)")
    page.click("#next")
    assert nodes_under(page, "#stage .move circle") == ["v4"]


def test_the_sets_of_the_selected_agent_are_marked(page, show, freeze):
    def badges():
        marks = zip(
            texts(page, "#members .member"), nodes_under(page, "#members circle"), strict=True
        )
        return " ".join(map(":".join, marks))

    show(freeze, step=2)
    page.click("#stage .agent:has-text('a1')")
    assert badges() == "C:v0 S:v1 S:v2 S:v4"
    page.click("#agents tr:nth-child(4)")
    assert badges() == "C:v2 C:v5 S:v1 S:v2"
    assert texts(page, "#selection") == ["Selected: a3"]


def test_scrubbing_jumping_and_playing_round_the_loop(page, show, freeze):
    def current():
        return int(page.text_content("#log [aria-current] b"))

    stop_the_clock(page)
    show(freeze)
    page.fill("#scrub", "30")
    page.keyboard.press("ArrowLeft")
    assert current() == 29
    page.keyboard.press("Home")
    page.keyboard.press("ArrowLeft")
    assert current() == 0
    page.click("#log li:has(b:text-is('58'))")
    page.keyboard.press("Space")
    page.clock.run_for(2400)  # 3.6 activations: 59, 60, and round to 57.
    page.keyboard.press("Space")
    page.clock.run_for(1000)
    assert current() == 57


def test_a_fleet_has_its_culprits_in_front_and_the_fatal_step_marked(page, show):
    grid = Graph.from_grid([[1] * 12] * 12)
    instance = Instance(grid, (*range(22), 130, 131), (*range(48, 70), 131, 130))
    steps = [Step(22), *map(Step, range(12, 22)), Step(23)]
    trace = counterexample(make_system(instance, "greedy"), PROPERTIES["deadlock-freedom"], steps)
    show(trace)
    assert texts(page, "#agents th")[:3] == ["a22", "a23", "a0"]
    assert texts(page, "#log li:visible b") == ["0", "1", "12"]
    assert texts(page, "#log .onset b") == ["12"]
    expect(page.locator("#overview")).to_be_visible()
    expect(page.locator("#stage .agent:has-text('a23')")).to_be_in_viewport()
    page.click("#stage .agent:has-text('a23')")
    assert texts(page, "#selection") == ["Selected: a23"]
    assert len(texts(page, "#stage .request")) == 12
    page.click("#back")
    assert len(texts(page, "#stage .request")) == 1
    assert texts(page, "#log [aria-current] b") == ["1"]
    page.click("#onset")
    assert "where it goes wrong" in page.text_content("#position")


class Diarist(Greedy):
    requests = Integer(0, 9)
    visited = Nodes()
    friend = AgentLink()

    def when_contracted(self):
        self.requests += 1
        self.visited.add(self.tail)
        self.friend = self.agent(1 - self.index)
        Greedy.when_contracted(self)


def deadlock_of(planner):
    system = make_system(PAIR, planner)
    return counterexample(system, PROPERTIES["deadlock-freedom"], [Step(0), Step(1)])


def test_a_users_own_fields_are_shown(page, show):
    show(deadlock_of(Diarist), step=1)
    mine = row(page, 0)
    assert (mine["requests"], mine["visited"], mine["friend"]) == ("1", f"{{{HOSTILE}}}", "$data")
    assert texts(page, "#stage :is(.link, .member)") == ["friend", "V"]
    expect(page.locator("#loop")).to_be_hidden()


def test_names_stay_text_in_a_counterexample(page, show):
    show(deadlock_of("greedy"), step=-1)
    assert texts(page, "#stage .agent") == [HOSTILE, "$data"]
    assert f"{HOSTILE} at {HOSTILE} wants <!--" in page.text_content("#summary")
    assert texts(page, "b") == ["0", "1", "2"]  # The numbers in the list of activations.
    assert not texts(page, "#stage .priority")  # Greedy has no use for them.


# Runs and plans


def pixel_of(page, x, y):
    """Where the point of ROW is on the screen while the view is fitted, at 100 pixels a cell."""
    box = page.locator("canvas").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    return middle[0] + 100 * (x - 2), middle[1] + 100 * (y - 1)


def colour_at(page, x, y):
    channels = page.locator("canvas").evaluate(
        """(canvas, [x, y]) => {
            const copy = new OffscreenCanvas(1, 1).getContext("2d");
            const { top } = canvas.getBoundingClientRect();
            copy.drawImage(canvas, -Math.round(x), Math.round(top - y));
            return [...copy.getImageData(0, 0, 1, 1).data];
        }""",
        list(pixel_of(page, x, y)),
    )
    return "#" + bytes(channels[:3]).hex()


def test_a_plan_plays_smoothly_and_stops(page, show):
    stop_the_clock(page)
    show(DAWDLE, instance=ROW)
    assert [colour_at(page, x, 0.25) for x in (0.5, 1.05)] == [BLUE, FLOOR]
    assert colour_at(page, 0.5, 1.5) == WALL
    page.click("#play")
    page.clock.run_for(260)  # Half a timestep.
    assert [colour_at(page, x, 0.25) for x in (0.5, 1.05, 1.5)] == [FLOOR, BLUE, FLOOR]
    page.clock.run_for(500)
    assert colour_at(page, 1.5, 0.25) == ORANGE
    assert texts(page, "#counts") == ["0 moving, 1 waiting, 1 on goal"]
    page.clock.run_for(1500)
    assert texts(page, "#position, #play") == ["Timestep 4 of 4", "Play"]


def test_the_heat_map_colours_where_agents_wait(page, show):
    show(DAWDLE, instance=ROW)
    page.keyboard.press("h")
    assert [colour_at(page, x, 0.2) for x in (0.2, 1.2, 3.2)] == [FLOOR, HEAT[-1], FLOOR]
    page.mouse.move(*pixel_of(page, 1.5, 0.5))
    assert texts(page, "#pointed") == ["Timesteps waited at (1,0): 2"]


def test_panning_zooming_and_fitting(page, show):
    def node_under(x, y):
        page.mouse.move(*pixel_of(page, x, y))
        return re.search(r"\(.*\)", page.text_content("#pointed"))[0]

    show(DAWDLE, instance=ROW)
    page.mouse.move(*pixel_of(page, 0.5, 0.5))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, 1.5, 0.5), steps=3)
    page.mouse.up()
    assert node_under(2.5, 0.5) == "(1,0)"
    assert texts(page, "#selection") == [""]  # A drag is no click.
    page.keyboard.press("0")
    assert node_under(3.2, 0.5) == "(3,0)"
    page.keyboard.press("+")
    assert node_under(3.2, 0.5) == "(2,0)"
    page.click("#fit")
    page.mouse.move(*pixel_of(page, 0.5, 0.5))
    page.mouse.wheel(0, -400)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert node_under(2.5, 0.5) == "(1,0)"


def test_a_lifelong_run_on_a_roadmap_shows_each_new_goal(page, show):
    star = nx.relabel_nodes(nx.star_graph(4), {0: HOSTILE})
    instance = Instance.from_networkx(star, [HOSTILE], [1], names=[HOSTILE])
    recording = simulate(instance, lifelong=True, timesteps=9, record=True).runs[0].recording
    show(recording)
    page.click("canvas")  # Its middle, which is the hub.
    assert texts(page, "#selection") == [f"{HOSTILE} is at {HOSTILE}; its goal is 1"]
    for timestep, _, node in recording.new_goals.tolist():
        page.fill("#scrub", str(timestep))
        assert page.text_content("#selection").endswith(f"its goal is {instance.graph.name(node)}")
    assert len(recording.new_goals) > 2
    assert not texts(page, "b")


def test_a_run_ends_by_saying_how_it_ended(page, show):
    show(simulate(PAIR, planner="greedy", record=True).runs[0].recording)
    assert page.title() == "A failed run of greedy"
    assert f"Not done: {HOSTILE}, $data." in page.text_content("#summary")
    ring = Graph.from_edges(["ab", "bc", "ca"], lengths=[2, 3, 4])
    healthy = simulate(Instance(ring, (0,), (1,)), lifelong=True, timesteps=1, record=True)
    show(healthy.runs[0].recording, step=-1)
    assert texts(page, "#counts") == ["1 moving, 0 waiting, 0 on goal"]


# Notebooks


def test_a_check_displays_as_a_table_and_a_player(page):
    result = check(PAIR, planner="greedy", properties=["legal-moves", "reachability"], jobs=1)
    page.set_content(result._repr_html_())
    assert texts(page, "td:nth-child(-n+2)") == ["legal-moves", "holds", "reachability", "violated"]
    player = page.frame_locator("iframe")
    player.locator("#end").click()
    expect(player.locator("#stage .cycle")).to_have_text("deadlock")
    assert texts(player, "#stage .agent") == [HOSTILE, "$data"]
    assert not texts(page, "b")


def test_a_simulation_displays_as_a_table_and_a_player(page):
    assert "record=True" in simulate(ROW)._repr_html_()
    page.set_content(simulate(ROW, runs=2, record=True, jobs=1)._repr_html_())
    assert texts(page, "td:nth-child(-n+3)") == ["0", "solved", "2", "1", "solved", "2"]
    expect(page.frame_locator("iframe").locator("#position")).to_contain_text("Timestep 0 of")


@pytest.mark.parametrize("suffix", [".svg", ".gif"])
def test_a_picture_displays_as_an_image(page, tmp_path, suffix):
    page.set_content(view(deadlock_of("greedy"), tmp_path / f"a{suffix}", step=-1)._repr_html_())
    assert page.locator("img").evaluate("(image) => image.naturalWidth") == 860


def test_a_site_names_the_node_that_is_pointed_at(page, show):
    show(PAIR.graph)
    page.locator("#world circle").first.hover(force=True)
    assert page.text_content("#position") == HOSTILE


def test_a_gridlock_marks_when_arrivals_stopped(page, show):
    workshop = read_instance(FREEZE.parent / "workshop.building.yaml", agents=4)
    run = simulate(workshop, lifelong=True, timesteps=5000, record=True).runs[0]
    show(run.recording)
    page.click("#onset")
    assert page.text_content("#position").startswith(f"Timestep {run.last_arrival:,} of")
