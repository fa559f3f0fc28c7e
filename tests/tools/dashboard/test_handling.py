"""The page loses no note, moment or dismissal, and says what it means. In a real browser."""

import re
import subprocess
import threading

import pytest
import soundfile
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


def test_a_dismissal_holds_in_every_tab_until_it_is_undone_or_the_bed_is_heard(
    fake_bed, dashboard, browser, wait_until
):
    beds = [fake_bed(name) for name in "abc"]
    args = *(bed.endpoint for bed in beds), *(f"--bed={name}" for name in "abc")
    server = dashboard(*args)
    with browser.new_context() as context:
        tabs = first, second = context.new_page(), context.new_page()
        for tab in tabs:
            tab.goto(server.url)
            expect(tab.locator("#state")).to_have_text("● 3 LIVE")
        beds[0].silent = beds[1].silent = True
        for tab, name in zip(tabs, "ab", strict=True):
            tab.locator(".tile", has=tab.locator("h2", has_text=name)).get_by_text("Dismiss").click()
        for tab in tabs:
            expect(tab.locator(".tile h2")).to_have_text(["c"])
        second.close()

        first.goto("about:blank")  # b comes back and dies again, with no page open
        beds[1].silent = False
        wait_until(lambda at=beds[1].t: beds[1].t > at + 1)
        beds[1].silent = True
        first.goto(server.url)
        expect(first.locator(".tile h2")).to_have_text(["b", "c"])

        server.kill()
        expect(first.locator("#state")).to_contain_text("NO CONNECTION")
        dashboard(*args, port=server.port)
        expect(first.locator("#state")).to_have_text("○ 1 WAITING · 1 LIVE")
        first.get_by_text("Show 1 hidden bed").click()
        expect(first.locator(".tile h2")).to_have_text(["a", "b", "c"])


def test_the_wards_header_counts_findings_and_stays_in_sight_on_a_phone(fake_bed, dashboard, page):
    beds = [fake_bed(name) for name in "abcde"]
    beds[0].status["s3"] = "absent"
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(dashboard(*(bed.endpoint for bed in beds)).url)
    expect(page.locator("#found")).to_have_text("▲ 4 WITH FINDINGS")
    beds[1].silent = True
    expect(page.locator("#found")).to_have_text("▲ 3 WITH FINDINGS")
    page.locator("footer").scroll_into_view_if_needed()
    assert page.evaluate("scrollY") > 300
    for part in ("#found", "#state"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)


def test_each_finding_in_a_line_has_its_own_no_or_unknown(endpoint, dashboard, page):
    page.goto(dashboard(endpoint).url)
    found = {"s3": "absent", "murmur": "absent", "rhythm": "unknown", "s4": "unknown"}
    line = page.evaluate("async (found) => (await import('./words.js')).inBrief(found, 'heart').text", found)
    assert line == "no S3, no murmur · rhythm unknown, S4 unknown"


def test_space_presses_a_button_and_keeps_the_moment_and_the_events_are_one_stop(
    fake_bed, own_dashboard, page, wait_until
):
    page.goto(own_dashboard(bed := fake_bed()))
    wait_until(lambda: bed.t > 4)
    for n in range(20):
        bed.note(f"note {n}")
    expect(page.locator("#log li", has_text="note")).to_have_count(20)
    page.locator("#note-add").focus()
    for _ in range(3):  # the list, and the buttons of the trends
        page.keyboard.press("Tab")
    assert page.evaluate("Boolean(document.activeElement.closest('#trends'))")
    (span := page.get_by_role("button", name="1.5 s")).focus()
    page.keyboard.press("Space")
    expect(span).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#pause")).to_have_text("Pause")
    page.locator("#log li").first.press("Space")
    page.click("#step-back")
    moment = page.input_value("#position")
    for part in ("#position", "#traces", "#loop"):
        page.locator(part).press("Space")
        expect(page.locator("#pause")).to_have_text("Resume")
    assert page.input_value("#position") == moment


def test_a_note_is_stored_only_if_the_page_says_so_and_none_is_dropped_in_silence(fake_bed, own_dashboard, page):
    bed, free, stored = fake_bed(), threading.Event(), []
    bed.site = lambda name: free.wait(60)  # the run is stuck, with what follows in its pipe
    bed.note = lambda text, t: stored.append(text)
    page.goto(own_dashboard(bed))
    page.click("#examine")
    page.click("#next-site")
    page.fill("#note-text", "first")
    page.click("#note-add")
    expect(page.locator("#note-add")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#told")).to_contain_text("was not stored")
    free.set()
    page.click("#note-add")
    expect(page.locator("#note-text")).to_be_empty()
    assert stored == ["first"]

    page.fill("#note-text", "second")
    assert not page.evaluate("dispatchEvent(new Event('beforeunload', { cancelable: true }))")
    bed.status["state"] = "ended"
    expect(page.locator("#unsent")).to_contain_text("was not added: “second”")
    page.get_by_text("Discard").click()
    assert page.evaluate("dispatchEvent(new Event('beforeunload', { cancelable: true }))")


def test_what_is_saved_names_its_site_and_says_that_it_is_simulated(fake_bed, own_dashboard, page, wait_until):
    (bed := fake_bed("bed\u202e1")).status["simulated"] = True
    page.goto(own_dashboard(bed))
    expect(page.locator("#rate")).to_have_text("61")
    page.get_by_role("button", name="1.5 s").click()
    for site in ("aortic", "mitral"):
        bed.site(site)
        wait_until(lambda at=bed.t: bed.t > at + 3)
    page.click("#pause")
    saved = []
    for button in ("#save-sound", "#save-report"):
        with page.expect_download(timeout=120_000) as download:
            page.click(button)
        assert download.value.suggested_filename.startswith("bed_1_mitral_SIMULATED_")
        saved.append(download.value.path())
    with soundfile.SoundFile(saved[0]) as sound:
        assert (sound.title, sound.comment[:9], sound.frames) == ("bed1, mitral, clean", "SIMULATED", 6000)
    assert re.search(r"<h1><bdi>bed\\u202e1, mitral<", saved[1].read_text())
    assert "\u202e" not in page.inner_text("body") + page.title()


def test_a_browser_that_refuses_the_websocket_is_told_what_to_do(fake_bed, dashboard, browser, require, tmp_path):
    """Chromium stands in for an iPad, with a WebSocket that only ever closes."""
    pem = tmp_path / "page.pem"
    made = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=x", "-keyout", "-", "-out", "-"]
    pem.write_bytes(subprocess.run([require("openssl"), *made], capture_output=True, check=True).stdout)
    with browser.new_context(ignore_https_errors=True) as context:
        context.add_init_script("WebSocket = class { constructor() { setTimeout(() => this.onclose()); } }")
        (page := context.new_page()).goto(dashboard(fake_bed().endpoint, "--certificate", pem).url)
        expect(page.locator("#alarm")).to_contain_text("Certificate Trust Settings")
