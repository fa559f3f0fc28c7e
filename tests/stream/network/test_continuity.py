from hypothesis import given
from hypothesis import strategies as st

from stethos.stream import EventMessage, Missed, Restarted, StatusMessage
from stethos.stream.network.continuity import Continuity


def s3(seq, run="r"):
    return EventMessage(bed="a", run=run, t=0, time=0, type="s3", seq=seq)


def status(seq, run="r", **sent):
    return StatusMessage(bed="a", run=run, t=0, time=0, state="running", seq=seq, events_sent=sent)


@given(st.integers(0, 3), st.lists(st.booleans()))
def test_exactly_the_lost_events_are_counted_even_the_first_and_the_last(earlier, arrives):
    continuity = Continuity()
    messages = [status(7, **({"s3": earlier} if earlier else {}))]
    messages += [s3(earlier + n) for n, arrived in enumerate(arrives) if arrived]
    messages.append(status(8, s3=earlier + len(arrives)))
    notices = [notice for message in messages for notice in continuity.check(message)]
    assert {notice.topic for notice in notices} <= {"event/s3/a/"}
    assert sum(notice.count for notice in notices) == arrives.count(False)


def test_a_restart_is_noticed_with_what_was_missed_of_the_new_run():
    continuity = Continuity()
    assert continuity.check(s3(40)) == []
    assert continuity.check(s3(2, "new")) == [Restarted("a", "new"), Missed("a", "event/s3/a/", 2)]


def test_a_repeated_status_and_unwanted_events_are_not_missed():
    continuity = Continuity(["event/s3/", "status/"])
    messages = [status(0), status(1, s1=9), s3(0), status(1, s1=9), s3(1), status(2, s1=20, s3=2)]
    assert [continuity.check(message) for message in messages] == [[]] * 6
