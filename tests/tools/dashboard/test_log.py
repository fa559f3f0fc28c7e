from stethos.dsp.events import Event
from stethos.tools.dashboard.log import Log


def test_a_spell_has_the_medians_of_its_own_sounds():
    log = Log(10)
    for t, level_db in [*((n, -9 + n % 3) for n in range(480)), (480, -54), (600, -20)]:
        log.hear(Event("s3", t, 0.9, None, 160 if level_db > -50 else 90, 40, level_db=level_db), 1e9 + t)
    assert [(line["count"], line["level_db"], line["delay_ms"]) for line in log.lines] == [
        (481, -8, 160),
        (1, -20, 160),
    ]


def test_a_sound_that_came_in_pieces_counts_once_and_whole():
    log = Log(10)
    for t, duration_s in ((0, 1), (1, 1), (2, 1), (5, 1), (6, 1), (7, 2), (11, 0.2)):
        log.hear(Event("wheeze", t, duration_s=duration_s), 1e9 + t)
    assert [(line["count"], line["usual_s"]) for line in log.lines] == [(3, 3)]
