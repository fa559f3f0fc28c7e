def test_every_block_is_timed_and_none_arrives_before_it_was_captured(stethos):
    lines = stethos("bench", "latency", "--quick", check=True).stdout.splitlines()
    rows = [line[56:].split() for line in lines if line.startswith("A block")]
    assert len(rows) == 3 and all(1 < int(row[0]) <= 301 and 0 < float(row[1]) <= float(row[2]) for row in rows)


def test_an_unknown_benchmark_lists_the_known(stethos):
    assert "choose from chain" in stethos("bench", "speed").stderr
