from playwright.sync_api import expect

from tests.browser.test_transient_page import field, submitted, upload
from tests.web.test_forms import NETWORK


def test_a_model_is_mended_viewed_taken_to_a_transient_and_shared(page, server):
    page.goto("/network")
    upload(page, NETWORK.replace("P1 R J1 500", "P1 R J1 -500").replace("P2 J2 J3", "P2 J2 <b>J9"))
    faults = page.get_by_role("alert").get_by_role("listitem")
    expect(faults.filter(has_text="Line 9")).to_contain_text("500")
    expect(faults.filter(has_text="Line 10")).to_contain_text("<b>J9")

    upload(page)
    expect(page.locator(".form-figures")).to_contain_text("15 L/s")
    field(page, "Time of day").fill("1:00")
    expect(page.locator(".form-figures")).to_contain_text("25 L/s")
    page.get_by_role("tab", name="Velocity").click()
    expect(page.locator(".cbtitle").get_by_text("Velocity (m/s)")).to_be_visible()
    expect(page.get_by_role("gridcell", name="J3")).to_be_visible()

    page.get_by_role("link", name="Simulate a transient").click()
    field(page, "Valve").press_sequentially("j3")
    page.get_by_role("option", name="J3").click()
    expect(page.locator("#form .textpoint")).to_have_text("Event 1: J3")
    expect(field(page, "Time of day")).to_have_value("1:00")

    page.go_back()
    page.get_by_role("button", name="Save and share").click()
    assert submitted(page, server) == {"kind": "steady", "network": "town.inp", "time": 3600}
