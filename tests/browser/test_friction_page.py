import re

import pytest
from playwright.sync_api import expect

from pipedash.studies.examples import examples
from tests.browser.server import COMPILING
from tests.browser.test_transient_page import field, settled, submitted


def answered(page, server):
    expect(page.locator("#run-answer")).to_be_visible(timeout=1000 * COMPILING)
    return server.store.result(page.url.rpartition("/")[2])


def test_a_loggers_file_is_calibrated_compared_and_carried_on(page, server):
    files = examples()["friction-fit"].files()
    page.goto("/friction")
    settled(page)
    trace = {"name": "logger.csv", "mimeType": "", "buffer": files["logger.csv"]}
    page.locator("#form-block-0 input[type=file]").set_input_files(
        {"name": "rig.inp", "mimeType": "", "buffer": files["network.inp"]}
    )
    expect(page.get_by_text("1 pipe (")).to_be_visible()
    page.locator("#form-block-1 input[type=file]").set_input_files(trace)
    expect(field(page, "Use from")).to_be_visible()
    field(page, "Valve").click()
    page.get_by_role("option", name="valve", exact=True).click()
    field(page, "Closing time").fill("0.05")
    field(page, "Wave speed").fill("1300")
    field(page, "Water temperature").fill("13.6")  # gives the viscosity with which the trace was made
    page.get_by_role("button", name="Calibrate").click()
    submitted(page, server)
    fitted = answered(page, server).tables["parameters"].set_index("name")["value"]
    assert fitted["friction_factor"] == pytest.approx(0.036, rel=0.03)
    expect(page.locator(".key-figures")).to_contain_text(re.compile(r"1,41[67].*m/s.*95% interval.*Hazen-Williams C"))
    expect(page.locator(".legendtext")).to_have_text(["Measured", "Start", "Fitted"])

    first = page.url
    page.get_by_role("link", name="Go on to a transient study").click()
    expect(field(page, "Wave speed")).to_have_value(re.compile(r"141[67]\."))
    page.get_by_role("button", name="Run simulation").click()
    study = submitted(page, server)
    assert (study["kind"], study["friction_factor"]) == ("transient", fitted["friction_factor"])

    page.goto(first)
    page.get_by_role("button", name="Compare friction models").click()
    expect(page.get_by_role("heading", name="Friction models, each fitted")).to_be_visible(timeout=1000 * COMPILING)
    expect(page.locator(".ag-row[row-index='0']").first).to_contain_text("Vardy-Brown")


def test_run_says_why_it_is_waiting(page):
    page.goto("/friction?example=friction-fit")
    settled(page)
    held = []
    page.route("**/_forms/friction", lambda route: held.append(route))
    page.get_by_role("button", name="Calibrate").click()
    expect(page.locator("#form-waiting")).to_contain_text("Your run starts by itself")
    held[0].continue_()
    page.wait_for_url(re.compile("/runs/"))
