from stethos.stream import StatusMessage
from stethos.stream.network.roster import MOST_BEDS, Roster


def status(bed="a", run="one", seq=0):
    return StatusMessage(bed=bed, run=run, seq=seq, t=0, time=0, state="running")


def test_a_repeated_status_is_no_sign_of_life():
    roster = Roster()
    roster.hear(status(seq=5), 1)
    assert roster.hear(status(seq=5), 2) is roster.hear(status(seq=4), 3) is None
    assert roster.beds["a"].heard_at == 1


def test_a_restart_is_no_clash_but_two_runs_at_once_are():
    roster = Roster()
    roster.hear(status(seq=9), 1)
    restarted = roster.hear(status(run="two"), 1.1)
    assert (restarted.status.run, restarted.clash_until) == ("two", 0)
    assert roster.hear(status(seq=10), 2).clash_until > 2


def test_invented_names_neither_fill_the_memory_nor_push_out_a_live_bed():
    roster = Roster()
    for n in range(3 * MOST_BEDS):
        roster.hear(status(seq=n), n / 100)
        roster.hear(status(bed=f"invented {n}"), n / 100)
        assert "a" in roster.beds
    assert len(roster.beds) == MOST_BEDS
    assert f"invented {n}" in roster.beds
