"""An ECG lead on the page, live, in review, and in a ward."""

import json

import pytest
import soundfile

from stethos.devices import SimulatedPatient


def emat_ms(page, expect):
    expect(page.locator("#emat_ms")).to_contain_text(" ms")
    return int(page.locator("#emat_ms dd").inner_text().split()[0])


def test_a_wards_page_draws_and_times_only_the_bed_that_has_a_lead(spawn, page, expect, drawn, endpoint, tmp_path):
    beds = {"Lead": "simulated:ecg,emat=120", "None": "simulated"}
    tables = (f'[[bed]]\nname = "{name}"\nsource = "{source}"\n' for name, source in beds.items())
    (path := tmp_path / "ward.toml").write_text(f"bind = {json.dumps(endpoint)}\n" + "".join(tables))
    ward = spawn("ward", path, "--dashboard-port", 0)
    page.goto(next(line for line in ward.stdout if "Dashboard: " in line).split()[-1])
    page.get_by_role("link", name="Lead").click()
    assert emat_ms(page, expect) == pytest.approx(120, abs=10)
    drawn("traces: ECG", "traces: R", "average: ECG")
    expect(page.locator("[data-trend=emat_ms]")).to_be_visible()
    expect(page.get_by_role("button", name="Heart", exact=True)).to_be_visible()
    expect(page.get_by_role("button", name="ECG")).to_have_count(0)  # it is no sound to play
    assert "wave" not in page.locator("#log").inner_text().lower()

    page.go_back()
    page.get_by_role("link", name="None").click()
    expect(page.locator("#emat_ms")).to_be_hidden()
    expect(page.locator("[data-trend=emat_ms]")).to_be_hidden()


def test_review_takes_a_files_lead_unless_told_not_to(dashboard, page, expect, drawn, tmp_path):
    soundfile.write(path := tmp_path / "a.wav", SimulatedPatient(ecg=True, emat_ms=120).render(15).samples, 4000)
    page.goto(dashboard(path, command="review").url)
    assert emat_ms(page, expect) == pytest.approx(120, abs=10)
    drawn("traces: ECG", "average: ECG")

    page.goto(dashboard(path, "--ecg-channel", 0, command="review").url)
    drawn("traces: S1")
    expect(page.locator("#emat_ms")).to_be_hidden()
    assert "ECG" not in page.evaluate("[...labels]")
