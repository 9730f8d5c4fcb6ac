from playwright.sync_api import expect

from tests.browser.test_friction_page import answered
from tests.browser.test_transient_page import field, settled, submitted


def test_the_rig_is_calibrated_downloaded_and_carried_on(page, server):
    page.goto("/roughness?example=branched-rig")
    settled(page)
    field(page, "Lowest C").fill("50")
    field(page, "Highest C").fill("200")
    page.get_by_role("button", name="Estimate").click()
    assert submitted(page, server)["bounds"] == [50, 200]
    result = answered(page, server)

    page.locator(".updatemenu-header").click()
    page.locator(".updatemenu-dropdown-button").nth(1).click()
    expect(page.locator(".updatemenu-header")).to_contain_text("O2")

    assert page.request.get(f"{page.url}/download/network.inp").text() == result.network
    page.get_by_role("button", name="Use this network in another study").click()
    page.get_by_role("menuitem", name="H-W estimation").click()
    expect(page.locator("#form")).to_contain_text("network-roughness.inp")
