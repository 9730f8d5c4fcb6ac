from playwright.sync_api import expect

from tests.browser.test_friction_page import answered
from tests.browser.test_transient_page import field, settled, submitted


def test_a_town_is_designed_downloaded_and_carried_on_to_a_surge_check(page, server):
    page.goto("/design?example=small-town")
    settled(page)
    field(page, "Price").first.fill("12.5")
    if not field(page, "Time limit").is_visible():
        page.get_by_text("Expert settings").click()
    field(page, "Time limit").fill("1")
    page.get_by_role("button", name="Design", exact=True).click()
    assert submitted(page, server)["catalogue"][0][1] == 12.5
    result = answered(page, server)

    assert page.request.get(f"{page.url}/download/network.inp").text() == result.network
    assert "Price per m" in page.request.get(f"{page.url}/download/list.csv").text()
    page.get_by_role("link", name="Carry the design on to a surge check").click()
    expect(page.locator("#form")).to_contain_text("network-design.inp")
