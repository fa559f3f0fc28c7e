import re
from dataclasses import fields, replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.dsp.parameters import HumParameters, RLSParameters
from stethos.stream.processing.settings import Settings, load_settings, settings_toml

TEXT = '# Säuglingsstation, µ\n[rls]\nalgorithm = "nlms"\nstep = 0.25\n\n[hum]\nmains = 60\n'
MEANT = Settings(rls=RLSParameters(algorithm="nlms", step=0.25), hum=HumParameters(mains="60"))


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "ward 7.toml"

    def loaded(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path)

    return loaded


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_a_file_is_read_as_any_editor_saves_it(load, encoding, newline):
    assert load(TEXT.replace("\n", newline).encode(encoding)) == MEANT


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_pasted_spaces_and_an_end_of_file_mark_do_no_harm(load, encoding):
    assert load((TEXT.replace(" = ", "\xa0=\xa0") + "\x1a").encode(encoding)) == MEANT


def test_written_settings_are_read_back(load):
    assert load(settings_toml(MEANT)) == MEANT
    assert load("") == load_settings(None) == Settings()


def test_a_parameter_of_one_method_leaves_its_twin_alone(load):
    assert load("[vwg]\nalpha = 900") == Settings(vwg=replace(Settings().vwg, alpha=900))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[rls]\nforgeting = 0.9", r"\[rls\] has no key 'forgeting' \(did you mean forgetting\?\)"),
        ("[rls]\nforgetting = 1.5", r"\[rls\] forgetting must be a number from 0.1 to 1, not 1.5"),
        ("[rls]\nforgetting = nan", "forgetting must be a number"),
        ('[rls]\ntaps = "32"', "taps must be a whole number from 1 to 128, not '32'"),
        ("[rls]\ntaps = true", "taps must be a whole number"),
        ("[rls]\ntaps = 3.5", "taps must be a whole number"),
        ('[hum]\nmains = "55"', 'mains must be one of "auto", "50", "60", "off"'),
        ("[vmd_wavelet]\nalpha = 5", "did you mean vmd-wavelet"),
        ("[avmd]\nmin_modes = 9", r"min_modes must be at most max_modes \(6\)"),
        ("[itd]\nhop_s = 2", "window_s must be at least"),
        ("taps = 8", "'taps' must stand under one of the headings"),
        ("[rls]\nstep = 0,5", "line 2.*decimal point"),
        ("[rls]\nalgorithm = “lms”", "line 2.*straight quotes"),
        ("v = 2", "newer Stethos"),
        pytest.param("#" * 2**21, "too large", id="huge"),
    ],
)
def test_a_wrong_file_is_refused_by_name(load, text, said):
    with pytest.raises(ValueError, match=f"ward 7.toml: .*{said}"):
        load(text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(OSError, match=r"cannot read the settings file .*none\.toml"):
        load_settings(tmp_path / "none.toml")


@given(st.integers(0, len(TEXT)), st.binary(max_size=6) | st.text("[]{}=.\"'\n#-e01", max_size=6).map(str.encode))
def test_a_damaged_file_is_read_or_refused(load, place, damage):
    try:
        assert isinstance(load(TEXT.encode()[:place] + damage + TEXT.encode()[place:]), Settings)
    except ValueError as error:
        assert "ward 7.toml" in str(error)


def test_the_command_prints_a_file_that_loads(stethos, load, tmp_path):
    (tmp_path / "mine.toml").write_text(TEXT, "utf-16")
    assert load(stethos("settings", "--config", tmp_path / "mine.toml", check=True).stdout) == MEANT


def test_the_manual_names_every_parameter():
    manual = (Path(__file__).parents[3] / "docs" / "settings.md").read_text("utf-8")
    names = {parameter.name for group in fields(Settings) for parameter in fields(group.type)}
    assert names <= set(re.findall(r"`(\w+)`", manual))
