import re

from playwright.sync_api import expect

from tests.web.test_forms import NETWORK


def settled(page):
    expect(page.locator("#form")).to_have_attribute("aria-busy", "false")


def upload(page, text=NETWORK, name="town.inp"):
    page.locator("#form input[type=file]").set_input_files({"name": name, "mimeType": "", "buffer": text.encode()})


def click_map(page, element):
    """Click with the mouse on an element such as "link:V1"."""
    settled(page)
    spot = page.wait_for_function(
        """(element) => {
            const point = [...document.querySelectorAll('#form .point')].find((each) => each.__data__.data === element);
            const box = point?.getBoundingClientRect();
            return box && [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        arg=element,
    ).json_value()
    page.mouse.move(*spot)
    expect(page.locator(".hovertext")).to_contain_text(element.partition(":")[2])
    page.mouse.click(*spot)


def field(page, label):
    return page.locator("#form input").and_(page.get_by_label(label, exact=True))


def submitted(page, server):
    page.wait_for_url(re.compile("/runs/"))
    return server.store.run(page.url.rpartition("/")[2]).study


def test_a_valve_picked_on_the_map_is_run_with_what_was_last_typed(page, server):
    page.goto("/transient")
    upload(page)
    click_map(page, "node:R")
    expect(page.get_by_text("Node R cannot be used here")).to_be_visible()
    click_map(page, "link:V1")
    expect(field(page, "Valve")).to_have_value("V1")
    field(page, "Probes").focus()
    click_map(page, "link:P1")
    expect(page.locator("#form .textpoint")).to_have_text(["Event 1: V1", "P1@250 m"])
    page.get_by_role("button", name="Add event").click()
    field(page, "Duration").fill("3,5")  # while the row is on its way
    page.get_by_role("button", name="Remove event 2").click()
    field(page, "Closing time").first.fill("0.25")
    page.get_by_role("button", name="Run simulation").click()
    study = submitted(page, server)
    assert study["events"] == [{"type": "valve", "at": "V1", "times": [1, 1.25], "values": [1, 0]}]
    assert (study["duration"], study["probes"]) == (3.5, ["P1@250"])

    page.get_by_role("link", name="Edit and run again").click()
    expect(field(page, "Closing time")).to_have_value("0.25")
    expect(field(page, "Valve")).to_have_value("V1")


def test_edits_survive_errors_reloads_and_a_change_of_units(page, server):
    page.goto("/transient?example=valve-closure")
    expect(field(page, "Wave speed")).to_have_value("1417")
    field(page, "Wave speed").fill("1219.2")
    field(page, "Duration").fill("soon")
    page.get_by_role("button", name="Run simulation").click()
    expect(field(page, "Duration")).to_have_accessible_description(re.compile("'soon' is not a number"))
    page.reload()
    expect(field(page, "Duration")).to_have_value("soon")
    page.get_by_text("US", exact=True).click()
    expect(field(page, "Wave speed")).to_have_value("4000")
    field(page, "Duration").fill("0.5")
    page.get_by_role("button", name="Run simulation").click()
    study = submitted(page, server)
    assert (study["wave_speed"], study["duration"], study["time_step"]) == (1219.2, 0.5, 0.0031757)
