"""The report, in a real browser."""

import pytest
from places import CITY, DATASETS

HOSTILE = "</script><script>document.title='pwned'</script><img src=x>"


@pytest.fixture
def report(browser, command, tmp_path):
    """Opens a command's report. Afterwards, it must have logged and requested nothing."""
    page, events, path = browser.new_page(), [], tmp_path / "report.html"
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: events.append(request.url))

    def open_page(*arguments):
        assert command(*arguments, "--report", path)[0] == 0
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert events == [path.as_uri()]


def test_the_slider_changes_the_route_and_the_map_moves(report):
    page = report("demo")
    assert "1232.05" in page.inner_text("#figures")
    route, view = page.get_attribute("#solution", "d"), page.get_attribute("#world", "transform")
    page.fill("#alpha", "0")
    assert page.get_attribute("#solution", "d") != route
    assert "proven optimal for α from 0 to" in page.inner_text("#range")
    page.click("#zoom-in")
    zoomed = page.get_attribute("#world", "transform")
    page.drag_and_drop("#map", "#map", target_position={"x": 20, "y": 90})
    assert len({view, zoomed, page.get_attribute("#world", "transform")}) == 3


def test_names_stay_text(report, save):
    path = save(f"u,v,{HOSTILE},b\n<script>,{HOSTILE},1,2\n")
    page = report("route", path, "--from", "<script>", "--to", HOSTILE)
    assert page.title() == page.inner_text("h1") == f"Route from <script> to {HOSTILE}"
    assert "From <script>" in page.text_content("#overlay")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


@pytest.mark.parametrize(
    "arguments",
    [
        ["route", CITY / "roads.csv", "--from", "depot", "--to", "harbour"],
        ["route", CITY / "roads.csv", "--from", "depot", "--to", "depot", "--scenarios", "mon"],
        ["tree", DATASETS / "cables/trenches.csv"],
        ["assign", DATASETS / "crews/hours.csv"],
        [
            "select",
            DATASETS / "projects/gains.csv",
            "--count",
            2,
            "--maximize",
            "--own",
            "ferry,solar",
        ],
    ],
    ids=["route without coordinates", "empty route", "tree", "assignment", "selection"],
)
def test_every_problem_has_a_page_that_fits_a_dark_phone(report, arguments):
    page = report(*arguments)
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(16, 21, 25)"
    has_one_scenario = "mon" in arguments
    rows = 0 if has_one_scenario else 3 + ("--own" in arguments)
    assert page.locator("#comparison tbody tr").count() == rows
    assert page.locator("#alpha").count() == (not has_one_scenario)
    assert page.locator("#overlay circle").count() > 0 or "depot" in arguments
    assert "NaN" not in page.inner_html("main")


def test_an_own_route_over_a_closed_road_is_shown_as_closed(report, save):
    path = save("u,v,dry,wet\n1,2,1,inf\n1,3,3,3\n3,2,3,3\n")
    page = report("route", path, "--from", 1, "--to", 2, "--own", "1,2")
    assert "closed in wet" in page.inner_text("#comparison")
