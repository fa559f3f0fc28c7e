from stethos.stream import StatusMessage
from stethos.tools import quiet_log


def test_a_run_begins_before_its_findings_and_ends_after_them(monkeypatch):
    lines, log = [], quiet_log.QuietLog()
    monkeypatch.setattr(quiet_log, "say", lines.append)
    for state, s3 in (("running", "absent"), ("ended", "present")):
        log.hear(StatusMessage(bed="a", run="one", t=0, time=1e9, state=state, s3=s3))
    log.show()
    assert [line.split("  ")[-1] for line in lines] == ["running", "S3 absent", "S3 present", "ended"]
