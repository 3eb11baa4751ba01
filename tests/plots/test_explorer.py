"""The headroom page, in a real Chromium. Without one the tests skip, or fail if CI=true."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from plot_support import AWKWARD, Page
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait
from support import library_case, two_buses
from year_support import splitting_outages

import pyflexvl as fx

pytestmark = [splitting_outages, pytest.mark.filterwarnings("ignore:rts_gmlc")]

HOSTILE = f'</script><img src=x onerror="document.title=1"><a href="x">a</a> &lt; {AWKWARD}'


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        problem = "There is no Chromium. Install chromium and chromium-driver."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(problem)
    options = webdriver.ChromeOptions()
    options.binary_location = program
    # Chromium's sandbox does not start for root, as in a container. No host name resolves.
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "window-size=1300,1500"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.add_argument("--disable-background-networking")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def show(browser, case, path):
    fx.plots.headroom_report(case, fx.headroom(case), path)
    browser.get(path.as_uri())
    WebDriverWait(browser, 60).until(lambda _: markers(browser))


def markers(browser):
    return browser.find_elements(By.CSS_SELECTOR, "#map .trace:nth-child(2) .point")


def text(browser, selector):
    return [found.text for found in browser.find_elements(By.CSS_SELECTOR, selector)]


def plotted(browser, chart, expression):
    return browser.execute_script(f"return document.getElementById('{chart}').data{expression}")


def errors(browser):
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_clicks_change_what_is_shown_and_names_stay_text(browser, tmp_path):
    # Over two days, bus 2 has 20 MW of room in hour 30 and 80 MW else. Bus 1 has 100 MW more.
    loads = pd.DataFrame({2: np.where(np.arange(48) == 30, 80.0, 20.0)})
    case = two_buses().with_loads(loads.set_axis(pd.date_range("2030-01-01", periods=48, freq="h")))
    buses = case.buses.assign(name=["plain", HOSTILE])
    case = case.replace(buses=buses, loads=case.loads, name=HOSTILE, credit=HOSTILE)
    show(browser, case, tmp_path / "buses.html")
    assert text(browser, "h1") == [f"Headroom of {HOSTILE}"]
    assert text(browser, "#chosen") == ["Bus 1 (plain)"]

    ActionChains(browser).move_to_element(markers(browser)[1]).pause(0.3).perform()
    label = WebDriverWait(browser, 30).until(lambda _: text(browser, "#map .hovertext"))
    assert HOSTILE in label[0]
    ActionChains(browser).click().perform()
    WebDriverWait(browser, 30).until(lambda _: text(browser, "#chosen") == [f"Bus 2 ({HOSTILE})"])
    # One hour is cut: P - 20 = 0.005 * 48 P.
    assert text(browser, "#summary")[0].startswith("20.0 MW firm, 26.3 MW at 0.5% curtailment")
    assert plotted(browser, "duration", "[2].y.slice(0, 2)") == pytest.approx([20, 80])
    assert plotted(browser, "year", "[0].z[6]") == pytest.approx([80, 20])

    browser.find_element(By.ID, "curtailment").send_keys(Keys.RIGHT, Keys.RIGHT)
    assert text(browser, "#share") == ["1% of the energy"]
    assert text(browser, "tbody tr:last-child td")[:4] == ["2", HOSTILE, "20.0", "38.5"]
    assert plotted(browser, "map", "[1].marker.color[1]") == pytest.approx(20 / 0.52)

    browser.find_element(By.XPATH, "//button[text()='Flexible (MW)']").click()
    assert text(browser, "tbody td:first-child") == ["2", "1"]
    browser.find_element(By.CSS_SELECTOR, "tbody tr:last-child").click()
    assert text(browser, "#chosen") == ["Bus 1 (plain)"]
    assert plotted(browser, "duration", "[2].y[0]") == pytest.approx(120)

    assert browser.title == f"Headroom of {HOSTILE}"
    assert not browser.find_elements(By.CSS_SELECTOR, "img, a[href]")
    assert not browser.execute_script("return performance.getEntriesByType('resource')")
    assert not errors(browser)


def test_one_period_and_room_without_limit(browser, tmp_path):
    show(browser, two_buses(pmax=np.inf), tmp_path / "buses.html")
    assert text(browser, "tbody tr:first-child td")[:3] == ["1", "unlimited", "unlimited"]
    browser.find_element(By.CSS_SELECTOR, "tbody tr:last-child").click()
    assert plotted(browser, "year", "[0].z[0]") == pytest.approx([20])
    assert not errors(browser)


def test_a_year_of_every_bus_is_one_small_file(tmp_path):
    # The file's size does not depend on the figures, so one bus's hours stand for all.
    case = library_case("rts_gmlc")
    one = fx.headroom(case, [207])
    table = one.iloc[[0] * len(case.buses)].assign(bus=case.buses.index)
    table.room = pd.DataFrame(dict.fromkeys(case.buses.index, one.room[207]))
    fx.plots.headroom_report(case, table, tmp_path / "buses.html")
    assert (tmp_path / "buses.html").stat().st_size < 10e6
    assert all(a.startswith(("data:", "#")) for a in Page(tmp_path / "buses.html").addresses)
