"""Prints a run's episodes as a FHIR R4 Bundle of Observations.

python examples/episodes_fhir.py RUN > bundle.json

Each is preliminary, since no person has confirmed it. The findings are named in words only: a SNOMED CT code would
read as a clinician's finding. The patient is known only by the study code.
"""

import json
import sys
from html import escape
from uuid import uuid4

from stethos.stream import Run

NAMES = {"s3": "Third heart sound", "s4": "Fourth heart sound", "rhythm": "Irregular heart rhythm"}
CAUTION = "Found automatically by Stethos, which is research software and not a medical device."
EXAM = {"system": "http://terminology.hl7.org/CodeSystem/observation-category", "code": "exam"}
TEST_DATA = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActReason", "code": "HTEST"}

run, entries = Run(sys.argv[1]), []
for episode in run.episodes():
    name = NAMES.get(episode.finding, episode.finding.capitalize())
    present = {"value": round(episode.present_s, 1), "unit": "s", "system": "http://unitsofmeasure.org", "code": "s"}
    observation = {
        "resourceType": "Observation",
        "text": {"status": "generated", "div": f'<div xmlns="http://www.w3.org/1999/xhtml">{escape(name)}</div>'},
        "status": "preliminary",
        "category": [{"coding": [EXAM]}],
        "code": {"text": name},
        "subject": {"identifier": {"value": run.about.code}} if run.about.code else {"display": run.about.name},
        "valueBoolean": True,
        "note": [{"text": CAUTION}, *({"text": warning} for warning in run.warnings)],
        "component": [{"code": {"text": "Time present"}, "valueQuantity": present}],
    }
    if episode.peak is not None:
        peak = {"value": episode.peak, "unit": episode.unit}
        observation["component"].append({"code": {"text": "Peak"}, "valueQuantity": peak})
    if start := run.time_of(episode.start_s):
        end = max(start, run.time_of(episode.start_s + episode.duration_s))
        observation["effectivePeriod"] = {"start": start.isoformat(), "end": end.isoformat()}
    if run.about.simulated:
        observation["meta"] = {"security": [TEST_DATA]}
    entries.append({"fullUrl": uuid4().urn, "resource": observation})
print(json.dumps({"resourceType": "Bundle", "type": "collection"} | ({"entry": entries} if entries else {}), indent=2))
