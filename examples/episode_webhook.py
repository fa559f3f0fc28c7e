"""Posts each episode of a recording to a webhook of your own, once it is over. It is a log, not an alarm.

python examples/episode_webhook.py RECORDING URL

It looks once a minute until the run has ended, and tries again after a failure. Each body is JSON, whose `id` stays
the same if this is started again.
"""

import json
import sys
import time
from urllib.request import Request, urlopen

from stethos.stream import Run
from stethos.stream.recording import Archive

OVER_AFTER_S = 70  # until then, the finding's return would make it longer
folder, url = sys.argv[1:]
sent: set[str] = set()

while True:
    archive = Archive(folder)  # first, so that no episode is missed at the end
    run, waits = Run(folder), archive.is_open
    for episode in run.episodes():
        key = f"{archive.manifest.run}-{episode.finding}-{episode.start_s:.0f}"
        if key in sent or (archive.is_open and episode.start_s + episode.duration_s > run.duration_s - OVER_AFTER_S):
            continue
        whose = {"id": key, "bed": run.about.bed, "code": run.about.code, "simulated": run.about.simulated}
        body = whose | {"time": (start := run.time_of(episode.start_s)) and start.isoformat()} | episode._asdict()
        try:
            urlopen(Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"}), timeout=10).close()
            sent.add(key)
        except OSError as error:
            print(f"the webhook failed ({error}); trying again in a minute", file=sys.stderr)
            waits = True
            break
    if not waits:
        break
    time.sleep(60)
