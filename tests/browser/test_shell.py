import re

from playwright.sync_api import expect

import pipedash
from pipedash.studies.examples import examples
from pipedash.web.pages import pages
from pipedash.web.pages.home import worked_example


def test_every_question_opens_its_worked_example_in_one_click(page):
    slugs = [worked_example(each) for each in pages() if each.question]
    assert len(slugs) == 6
    for number, slug in reversed(list(enumerate(slugs))):  # the first is last: its answer is a pressure
        page.goto("/") if slug == slugs[-1] else page.get_by_role("link", name="Home").click()
        page.get_by_role("button", name="See a worked example").nth(number).click()
        expect(page.locator("#run-answer")).to_have_text(pipedash.run(examples()[slug].folder / "study.toml").headline)
        expect(page.locator(".js-plotly-plot").first).to_be_visible()

    page.get_by_text("US", exact=True).click()
    page.get_by_text("Dark", exact=True).click()
    page.reload()
    expect(page.locator("#run-answer")).to_contain_text("psi")
    expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", "dark")

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy link").click()
    expect(page.get_by_text("Link copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == page.url
    page.get_by_role("button", name="Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Report").click()
    assert "psi" in download.value.path().read_text(encoding="utf-8")

    link = page.url
    page.get_by_role("link", name="Edit and run again").click()
    expect(page).to_have_url(re.compile(rf"\?run={link[-32:]}$"))
    page.go_back()
    expect(page.locator("#run-answer")).to_be_visible()


def test_renaming_and_deleting_on_a_tablet(new_context):
    page = new_context(viewport={"width": 800, "height": 1100}).new_page()
    page.goto("/")
    page.get_by_role("button", name="See a worked example").first.press("Enter")
    expect(page.locator("#run-answer")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    link, name = page.url, "<img src=x onerror=alert(1)>"

    expect(page.get_by_role("link", name="My runs")).to_be_hidden()
    page.get_by_role("button", name="Menu").click()
    page.get_by_role("link", name="My runs").click()
    page.get_by_role("button", name="Rename").click()
    page.get_by_role("textbox", name="Name").fill(name)
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name=name)).to_be_visible()

    page.get_by_role("button", name=f"Delete {name}").click()
    page.get_by_role("button", name="Delete run").click()
    expect(page.get_by_text("No runs to show")).to_be_visible()
    page.goto(link)
    expect(page.get_by_text("There is no run at this link")).to_be_visible()
