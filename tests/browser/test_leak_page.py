from playwright.sync_api import expect

from tests.browser.test_friction_page import answered
from tests.browser.test_transient_page import click_map, field, settled, submitted


def test_a_leak_clicked_on_the_map_is_found_and_listed_for_the_crew(page, server):
    page.goto("/leaks?example=town-leak")
    settled(page)
    page.get_by_role("link", name="Try it").click()
    field(page, "Flow").fill("2.5")
    click_map(page, "node:J88")
    expect(field(page, "Leak")).to_have_value("J88")
    page.get_by_role("button", name="Simulate and search").click()
    assert submitted(page, server)["simulated_leak"] == "J88"
    result = answered(page, server)
    assert page.evaluate("scrollY") == 0
    expect(page.get_by_text("inside the search area")).to_be_visible()

    with page.expect_download() as download:
        page.get_by_role("link", name="List for the crew").click()
    rows = download.value.path().read_text().splitlines()[1:]
    assert [row.split(",")[1] for row in rows] == list(result.tables["search_area"]["pipe"])

    page.get_by_role("link", name="Edit and run again").click()
    expect(field(page, "Leak")).to_have_value("J88")
