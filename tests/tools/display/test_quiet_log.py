from stethos.stream import StatusMessage
from stethos.tools.display import quiet_log
from stethos.tools.export.spreadsheet import text_cell


def test_a_run_begins_before_its_findings_and_ends_after_them(monkeypatch):
    lines, log = [], quiet_log.QuietLog()
    monkeypatch.setattr(quiet_log, "say", lines.append)
    for state, s3 in (("running", "absent"), ("ended", "present")):
        log.hear(StatusMessage(bed="a", run="one", t=0, time=1e9, state=state, s3=s3))
    log.show()
    assert [line.split("  ")[-1] for line in lines] == ["running", "S3 absent", "S3 present", "ended"]


def test_no_name_or_note_reverses_a_line_but_persian_keeps_its_joiners(capfd):
    log, persian = quiet_log.QuietLog(), "تخت\u200cها"
    for letter in "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069":
        log.say(f"{persian}{letter}1")
        printed = capfd.readouterr().out
        assert printed.endswith(f"  {text_cell(persian + letter)}1\n") and persian in printed and letter not in printed
