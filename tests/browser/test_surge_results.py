import re

from playwright.sync_api import expect

from tests.browser.test_lifecycle import press_for_a_run
from tests.browser.test_transient_page import click_map, field


def plays(page):
    clock = page.locator(".slider-group > .slider-label")
    expect(clock).to_be_visible()
    before = clock.text_content()
    page.locator(".updatemenu-button", has_text="Play").click()
    expect(clock).not_to_have_text(before)


def test_a_device_is_added_and_the_earlier_run_overlaid_and_shared_by_choice(page, new_context):
    page.goto("/transient?example=pump-trip")
    earlier = press_for_a_run(page, "Run simulation")
    expect(page.locator("#run-answer")).to_contain_text("separates")
    page.get_by_role("link", name="Edit and run again").click()
    page.get_by_role("button", name="Add device").click()
    field(page, "Air volume").fill("2")
    page.evaluate("scrollTo(0, 0)")
    click_map(page, "node:station")
    expect(field(page, "Junction")).to_have_value("station")
    later = press_for_a_run(page, "Run simulation")

    page.locator("#run-compare").click()
    page.get_by_role("option").click()
    expect(page).to_have_url(re.compile(rf"{later}\?compare={earlier}$"))
    expect(page.locator(".legendtext", has_text="Highest, other run")).to_be_visible()
    plays(page)

    page.get_by_role("button", name="Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Report").click()
    report = new_context(offline=True).new_page()
    report.set_content(download.value.path().read_text(encoding="utf-8"))
    expect(report.locator(".legendtext", has_text="Highest, other run")).to_be_visible()
    plays(report)
