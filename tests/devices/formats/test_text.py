"""Numbers as text."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import AudioFile, Gap
from stethos.devices.channels import choose_channels
from stethos.devices.formats.text import reader
from stethos.devices.formats.text.survey import may_be_sound


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_LINES", 700)


@pytest.fixture(scope="module")
def x(chest):
    return chest[:3000]


def write(folder, x, row, title="", encoding="utf-8", end="\n"):
    lines = (row(n / 4000, n, value) + "\n" for n, value in enumerate(x.tolist()))
    (path := folder / "a.csv").write_bytes((title + "".join(lines)).replace("\n", end).encode(encoding))
    return path


def comma(text):
    return text.replace(".", ",")


def counts(value):
    return round(value * 2**15)


TIMED = {
    "plain": ("time,pcg\n", lambda t, n, v: f"{t},{v}"),
    "no title": ("", lambda t, n, v: f"{t:.18e} {v:.18e}"),
    "german": ("Messung vom 01.02.2024, Gerät 3\n\nZeit [s];Schall [µV]\n", lambda t, n, v: comma(f"{t:.5f};{v}")),
    "quoted commas": ('"t","x"\n', lambda t, n, v: f'"{comma(str(t))}","{comma(str(v))}"'),
    "tabs and commas": ("", lambda t, n, v: comma(f"{t}\t{v}\t")),
    "blanks and commas": ("Time (s)  Level (V)\n", lambda t, n, v: comma(f"  {t:.5f}   {v:.8f}")),
    "milliseconds": ("time_ms, value\n", lambda t, n, v: f"{1000 * t:.2f}, {counts(v)}"),
    "whole milliseconds": ("millis,adc\n", lambda t, n, v: f"{(n + 7) // 4},{counts(v)}"),
    "microseconds": ("Time (µs)|Mic\n", lambda t, n, v: f"{250 * n + n % 3 * 4}|{v}"),
    "time last": ("sound,timestamp\n", lambda t, n, v: f"{v},{1.7e9 + t:.6f}"),
    "pandas": (",t,x\n", lambda t, n, v: f"{n},{t},{v}"),
    "dates": ("when,bed,x\n", lambda t, n, v: f"2024-02-01 10:00:{t:09.6f},bed 4,{v}"),
    "midnight": ("", lambda t, n, v: f"{'23:59:59' if t < 0.5 else '00:00:00'}{f'{(t + 0.5) % 1:.5f}'[1:]};{v}"),
    "keysight": ("x-axis,1\nsecond,Volt\n", lambda t, n, v: f"{t - 0.3:+.6E},{v:+.8E}"),
    "rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-3.0e-01,2.5e-04\n", lambda t, n, v: f"{n},{v:.8e},"),
    "tektronix": ("", lambda t, n, v: f"{['Record Length,3000', 'Source,CH1', ','][min(n, 2)]},,{t:.6f},{v},"),
    "sox": ("; Sample Rate 4000\n; Channels 1\n", lambda t, n, v: f"{t:15.8g} {v:15.8g} "),
    "rate in the title": ("# fs = 4 kHz\n", lambda t, n, v: f"{v}"),
    "audacity": ("Sample Rate: 4000 Hz. Sample values on linear scale.\nPeak: 0.5\n\n", lambda t, n, v: f"{v:.8f}"),
    "accounts": ("t;x\n", lambda t, n, v: f"{t};{v:.8f}" if v >= 0 else f"{t};({-v:.8f})"),
    "month": ("", lambda t, n, v: f"1 March 2024 10:00:{t:09.6f}\t{v}"),
    "grouped times": ("us;x\n", lambda t, n, v: f"{250 * n:,};{v}"),
    "with states": ("t,x,state\n", lambda t, n, v: f"{t},{v},{['S1', 'systole'][n // 300 % 2]}"),
    "minutes": ("exam\nmin\tCH1\t\n\t3000\t\n", lambda t, n, v: f"{t / 60:g}\t{v}\t"),
    "hours": ("Time (h),x\n", lambda t, n, v: f"{t / 3600},{v}"),
    "step in the title": ("0.25 msec/sample\n", lambda t, n, v: f"{v}"),
    "packets and times": ("packet,time,mic\n", lambda t, n, v: f"{n // 20},{t},{v}"),
    "teleplot with times": ("", lambda t, n, v: f">mic:{1000 * t:.2f}:{v}§V|g"),
    "a stated gain": ("t,Mic (20 dB gain)\n", lambda t, n, v: f"{t},{v}"),
    "true minus": ("t;x\n", lambda t, n, v: f"{t};{v:.8f} V".replace("-0", "−0")),
}
UNTIMED = {
    "fractions": ("", lambda t, n, v: f"{v}"),
    "decimal commas": ("Schall\n", lambda t, n, v: comma(f"{v:.8f}")),
    "counts": ("", lambda t, n, v: f"{counts(v)}"),
    "numbered": ("n,x\n", lambda t, n, v: f"{n},{counts(v)}"),
    "thousands": ("", lambda t, n, v: f"{counts(v):,}"),
    "german thousands": ("", lambda t, n, v: f"{counts(v):,}".replace(",", ".")),
    "french thousands": ("", lambda t, n, v: f"{counts(v):,}".replace(",", "\u202f")),
    "teleplot": ("baud:460800\n", lambda t, n, v: f">mic:{counts(v)}" + "\n>bpm:72" * (n % 500 == 9)),
    "packets": ("packet,mic\n", lambda t, n, v: f"{n // 4},{counts(v)}"),
    "packets that wrap": ("seq,mic\n", lambda t, n, v: f"{n // 2 % 16},{counts(v)}"),
    "samples called counts": ("n,counts\n", lambda t, n, v: f"{n},{counts(v)}"),
    "plotter": ("Starting\n", lambda t, n, v: f"pcg:{counts(v)}"),
}


@pytest.mark.parametrize("form", TIMED)
def test_a_file_that_says_its_rate_gives_the_same_samples(tmp_path, read, x, form):
    samples, sound = read(path := write(tmp_path, x, TIMED[form][1], TIMED[form][0]))
    assert (sound.rate, sound.channels, sound.warnings, may_be_sound(path)) == (4000, 1, [], True)
    np.testing.assert_allclose(samples[:, 0], x, atol=1e-7)


@pytest.mark.parametrize("form", UNTIMED)
def test_a_file_that_does_not_needs_the_flag(tmp_path, read, x, form):
    path = write(tmp_path, x, UNTIMED[form][1], UNTIMED[form][0])
    with pytest.raises(ValueError, match=r"a\.csv.*--rate"):
        AudioFile(path)
    samples, sound = read(path, rate=2000)
    assert (sound.rate, sound.channels, sound.warnings, may_be_sound(path)) == (2000, 1, [], True)
    np.testing.assert_allclose(samples[:, 0], x, atol=1e-7)


@pytest.mark.parametrize("end", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
def test_any_encoding(tmp_path, read, x, encoding, end):
    samples, sound = read(write(tmp_path, x, TIMED["german"][1], TIMED["german"][0], encoding, end))
    assert (sound.rate, sound.warnings) == (4000, []) and np.array_equal(samples[:, 0], x)


@pytest.mark.parametrize("separator", [",", ", ", " ", "\t", ";"])
def test_all_the_samples_on_one_line(tmp_path, read, x, separator):
    (path := tmp_path / "a.txt").write_text(separator.join(map(str, x)))
    np.testing.assert_array_equal(read(path, rate=4000)[0][:, 0], x)


@pytest.mark.parametrize(
    "unit", [lambda v: round(2048 + 2000 * v), lambda v: 1.65 + v, lambda v: 3300 * v, lambda v: v * 1e-5]
)
def test_any_unit_is_centred_and_within_full_scale(tmp_path, read, x, unit):
    samples = read(write(tmp_path, x, lambda t, n, v: f"{t},{unit(v)}"))[0][:, 0]
    assert np.corrcoef(samples, x)[0, 1] > 0.9999
    assert 0.05 < np.abs(samples).max() < 1 and abs(samples.mean()) < 0.01


def test_two_columns_of_counts_are_not_one_with_a_decimal_comma(tmp_path, read, x):
    path = write(tmp_path, x, lambda t, n, v: f"{round(512 - 500 * v)},{round(512 + 500 * v)}")
    samples, _ = read(path, rate=4000)
    assert np.corrcoef(samples[:, 1], x)[0, 1] > 0.999


@pytest.mark.parametrize("faulty_row", ["", "about 0,1,2,3\n"])
def test_the_title_names_the_sounds_column(tmp_path, x, faulty_row):
    title = f"Time,ECG (mV),Resp,PCG\n{faulty_row}"
    sound = AudioFile(write(tmp_path, x, lambda t, n, v: f"{t},{-v},{v * v},{v}", title))
    assert choose_channels(sound, None, None) == (2,) and sound.warnings == []


def test_a_guessed_unit_is_named_and_the_flag_overrules_it(tmp_path, x):
    path = write(tmp_path, x, lambda t, n, v: f"{1000 * t:.2f},{v}")
    assert AudioFile(path).rate == 4000 and "milliseconds (--rate" in AudioFile(path).warnings[0]
    assert AudioFile(path, 4000).warnings == []
    assert AudioFile(path, 8000).rate == 8000 and "do not fit --rate" in AudioFile(path, 8000).warnings[0]


@pytest.mark.parametrize(
    ("rate", "stamp"),
    [
        (44_100, lambda n: f"{n / 44_100:.4f}"),
        (4000, lambda n: f"{n // 64 * 0.016 + n % 64 * 2e-6:.6f}"),
        (2000, lambda n: f"10:00:{(n + 1500) // 2000:02}"),
    ],
    ids=["rounded", "stamped in bursts", "whole seconds"],
)
def test_coarse_times_give_the_rate_and_no_gaps(tmp_path, read, chest, rate, stamp):
    samples, sound = read(write(tmp_path, chest[:12_000], lambda t, n, v: f"{stamp(n)},{v}", "time (s),x\n"))
    assert sound.rate == pytest.approx(rate, rel=0.006) and (len(samples), sound.warnings) == (12_000, [])


@pytest.mark.parametrize(
    ("rate", "stamp", "start_s"),
    [
        (2000, "{:.5g}".format, 7),
        (8000, "{:.5g}".format, 0),
        (4000, "{:.5g}".format, 98),
        (44_100, "{:.6g}".format, 9.85),
        (8000, "{:.4f}".format, 0),
        (4000, np.float32, 1022),
    ],
)
def test_times_that_grow_coarser_have_no_gaps_but_the_real_one(tmp_path, read, chest, rate, stamp, start_s):
    x = chest[:14_000]
    samples, sound = read(write(tmp_path, x, lambda t, n, v: f"{stamp(start_s + n / rate)},{v}"))
    assert sound.rate == pytest.approx(rate, rel=0.002) and (len(samples), sound.warnings) == (len(x), [])
    sound = AudioFile(write(tmp_path, x, lambda t, n, v: f"{stamp(start_s + n / rate + (n > 13_000))},{v}"))
    assert [b.frames for b in sound.blocks(500) if isinstance(b, Gap)] == [pytest.approx(rate, rel=0.015)]


def test_a_flag_overrules_times_in_the_wrong_unit(tmp_path, x):
    sound = AudioFile(write(tmp_path, x, lambda t, n, v: f"{n / 4 + 100 * (n >= 2000)},{v}", "t (s),x\n"), 4000)
    assert [b if isinstance(b, Gap) else len(b) for b in sound.blocks(10**4)] == [2000, Gap(400), 1000]
    assert "4 Hz; using --rate 4000" in sound.warnings[0]


@pytest.mark.parametrize(
    "form", [">ecg:{1}\n>mic:{0}", "mic:{0}\necg:{1}", "10:00:00.000 -> >mic:{0}\n10:00:00.000 -> >ecg:{1}"]
)
def test_names_that_take_turns_are_channels(tmp_path, read, x, form):
    samples, sound = read(write(tmp_path, x, lambda t, n, v: form.format(v, v * v)), rate=4000)
    assert (sound.labels, sound.warnings) == (("mic", "ecg"), []) and np.array_equal(samples[-2900:, 0], x[-2900:])


@pytest.mark.parametrize("title", ["Sample values on dB scale.\n", "Level (dBFS)\n", ""])
def test_an_export_in_decibels_is_refused(tmp_path, x, title):
    path = write(tmp_path, x, lambda t, n, v: f"{20 * np.log10(abs(v)):.5f}" if v else "[-inf]", title)
    with pytest.raises(ValueError, match=r"in dB.*linear"):
        AudioFile(path, 4000)
    assert AudioFile(write(tmp_path, x, lambda t, n, v: f"{100 * v - 60}"), 4000).warnings == []


@pytest.mark.parametrize("row", [5, 699, 700, 1234, 2998])
def test_two_lines_that_ran_together_are_parted_again(tmp_path, read, x, row):
    lines = [f"{round(512 + 900 * v)}\n" for v in x]
    (path := tmp_path / "a.txt").write_text("".join(lines))
    whole = read(path, rate=4000)[0]
    path.write_text("".join([*lines[:row], lines[row].strip(), *lines[row + 1 :]]))
    samples, sound = read(path, rate=4000)
    np.testing.assert_allclose(samples, whole, atol=2e-3)
    assert len(sound.warnings) == 1 and f"mended: 1, from line {row + 1}" in sound.warnings[0]


def test_so_is_a_wild_value_among_columns_bridged(tmp_path, read, x):
    samples, sound = read(write(tmp_path, x, lambda t, n, v: f"{t},{v * 10**4 if n == 900 else v}", "t,x\n"))
    np.testing.assert_allclose(samples[:, 0], x, atol=0.01)
    assert "from line 902" in sound.warnings[0]


@pytest.mark.parametrize("text", ["time,pcg\n", "a;b;c", "Exam 4\nTime\tCH1\ns\tV\n\n", "# t,x\n"])
def test_a_table_with_only_a_header_is_told_so(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match="a header but no rows"):
        AudioFile(path)
    assert not may_be_sound(path, (warnings := []).append) and "no rows" in warnings[0]


def test_an_oscilloscopes_high_rate_is_brought_down(tmp_path, read):
    tone = 0.5 * np.sin(2 * np.pi * 100 * np.arange(10_000) / 500_000)
    samples, sound = read(write(tmp_path, tone, lambda t, n, v: f"{n / 500_000},{v}", "Time (s),CH1\n"))
    np.testing.assert_allclose(samples[:900, 0], 0.5 * np.sin(2 * np.pi * 100 * np.arange(900) / sound.rate), atol=2e-3)


def test_missing_rows_keep_time(tmp_path, read, x):
    path = write(tmp_path, x, lambda t, n, v: "" if n in (100, 700, 701) or 2000 <= n < 2400 else f"{t},{v}")
    samples, sound = read(path)
    assert sound.rate == 4000 and [block for block in sound.blocks(500) if isinstance(block, Gap)] == [Gap(400)]
    np.testing.assert_allclose(samples[:, 0], np.r_[x[:2000], np.zeros(400), x[2400:]], atol=0.02)
    assert "filled in" in sound.warnings[0] and "gaps" in sound.warnings[1]


def test_a_stall_shows_in_whole_milliseconds(tmp_path, x):
    sound = AudioFile(write(tmp_path, x, lambda t, n, v: f"{n // 4 + 100 * (n >= 2000)},{v}", "ms,x\n"))
    assert sound.rate == 4000 and [block for block in sound.blocks(500) if isinstance(block, Gap)] == [Gap(400)]


def test_a_clock_that_starts_again_is_a_gap(tmp_path, x):
    sound = AudioFile(write(tmp_path, x, lambda t, n, v: f"{t % 0.5:.5f},{v}"))
    assert [b if isinstance(b, Gap) else len(b) for b in sound.blocks(10**4)] == [2000, Gap(1), 1000]


def test_bad_lines_are_named_and_empty_cells_are_not_numbers(tmp_path, read, x):
    samples, sound = read(write(tmp_path, x, lambda t, n, v: {900: "overrun!", 1500: f"{t},"}.get(n, f"{t},{v}")))
    assert len(samples) == len(x) and np.isnan(samples[:, 0]).nonzero()[0].tolist() == [1500]
    assert "line 901" in sound.warnings[0]


def test_a_slow_table_is_refused_with_its_rate(tmp_path, x):
    with pytest.raises(ValueError, match="250 samples a second"):
        AudioFile(write(tmp_path, x, lambda t, n, v: f"{n / 250},{v}", "time,ecg\n"))


@pytest.mark.parametrize("rows", [12, 3000])
@pytest.mark.parametrize(
    "row",
    [
        lambda t, n, v: f"{0.2 * n:.3f}\t{0.2 * n + 0.2:.3f}\t{n % 4 + 1}",
        lambda t, n, v: f"{3.1 * n:.3f}\t{3.1 * n + 2:.3f}\t{n % 2}\t{n % 3 // 2}",
        lambda t, n, v: f"{1.5 * n:.3f}\t{1.5 * n + 1:.3f}\t{['normal', 'wheeze'][n % 2]}",
        lambda t, n, v: f"{0.4 * n + n % 2 * 0.1:.3f},s{n % 2 + 1},{v:.3f}",
        lambda t, n, v: f"a{n:04},{n % 2 * 2 - 1}",
        lambda t, n, v: f"{0.8 * n + v:.3f}",
        lambda t, n, v: f"#Age: {n}" if n else "2530 4 4000",
    ],
    ids=["states", "breaths", "words", "events", "diagnoses", "beats", "notes"],
)
def test_labels_are_not_sound(tmp_path, x, row, rows):
    path = write(tmp_path, x[:rows], row)
    assert not may_be_sound(path)
    with pytest.raises(ValueError, match=r"labels|not a sound file"):
        AudioFile(path, 4000)


def test_numbers_that_cannot_be_read_are_not_passed_over(tmp_path, x):
    path = write(tmp_path, x, lambda t, n, v: f"<{counts(v)}~{n}>")
    assert may_be_sound(path)
    with pytest.raises(ValueError, match="holds numbers, but not in columns"):
        AudioFile(path)


def test_no_label_file_of_the_public_recordings_is_sound(shared):
    paths = [path for suffix in ("tsv", "txt", "csv") for path in sorted(shared.rglob(f"*.{suffix}"))[::20]]
    assert len(paths) > 10 and [path for path in paths if may_be_sound(path)] == []


@settings(max_examples=300)
@given(st.lists(st.text('0123456789.,;:-e \t"x', max_size=9), max_size=12), st.sampled_from([None, 4000]))
def test_any_text_is_read_or_refused_by_name(tmp_path_factory, lines, rate):
    (path := tmp_path_factory.getbasetemp() / "odd.csv").write_text("\n".join(lines))
    try:
        assert list(AudioFile(path, rate).blocks(100))
    except ValueError as error:
        assert "odd.csv" in str(error)
