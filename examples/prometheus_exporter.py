"""Serves each bed's findings to Prometheus, on this computer only. It needs prometheus-client.

python examples/prometheus_exporter.py [ENDPOINT [PORT]]

A finding that is unknown has no series, and nor has any finding of a bed that is not live: none is ever left standing.
"""

import sys
import time
from collections.abc import Iterator

from msgspec.structs import asdict
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import GaugeMetricFamily

from stethos.dsp import Findings
from stethos.stream import StatusMessage, Subscriber

STALE_S = 2.5  # a bed sends its status each second


class Beds:
    def __init__(self) -> None:
        self.latest: dict[str, tuple[StatusMessage, float, bool]] = {}

    def add(self, status: StatusMessage) -> None:
        # A hub repeats each bed's last status to a newcomer, however old. Only a later one shows that the bed is there.
        before = self.latest.get(status.bed)
        if not before or (before[0].run, before[0].seq) != (status.run, status.seq):
            self.latest[status.bed] = status, time.monotonic(), before is not None

    def collect(self) -> Iterator[GaugeMetricFamily]:
        up = GaugeMetricFamily("stethos_up", "1 while the bed's sound is arriving", labels=["bed", "simulated"])
        words = GaugeMetricFamily("stethos_finding", "1 for a finding's value", labels=["bed", "name", "value"])
        numbers = GaugeMetricFamily("stethos_measure", "In the unit that ends its name", labels=["bed", "name"])
        for bed, (status, heard_at, is_fresh) in self.latest.copy().items():
            is_live = is_fresh and status.state == "running" and time.monotonic() - heard_at < STALE_S
            up.add_metric([bed, str(status.simulated).lower()], is_live)
            found = {name: value for name, value in asdict(status).items() if name in Findings.__struct_fields__}
            for name, value in (found | (status.extra or {})).items() if is_live else ():
                if isinstance(value, int | float):
                    numbers.add_metric([bed, name], value)
                elif isinstance(value, str) and value != "unknown":
                    words.add_metric([bed, name, value], 1)
        yield from (up, words, numbers)


beds, registry = Beds(), CollectorRegistry()
registry.register(beds)
start_http_server(int(sys.argv[2]) if len(sys.argv) > 2 else 9556, "127.0.0.1", registry)
with Subscriber(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556", "status/") as subscriber:
    for message in subscriber:
        if isinstance(message, StatusMessage):
            beds.add(message)
