"""One input, and the folder of results that is made of it."""

import json
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
import soundfile

from stethos.devices.file import libsndfile_name
from stethos.devices.source import Sound
from stethos.dsp.detect import Summary
from stethos.dsp.events import Findings
from stethos.dsp.stage import RATE
from stethos.stream.processing.batch import process_sound
from stethos.stream.processing.settings import Settings
from stethos.tools.batch.layout import AUDIO, EVENTS, SUMMARY, source_of
from stethos.tools.console import explain
from stethos.tools.sources import open_sound, reference_of

_LONGEST_WAV_S = 70 * 3600  # a WAV file holds 4 GiB, which is 74 hours of an output
_ZEROS = np.zeros(60 * RATE, np.float32)


@dataclass(frozen=True)
class Job:
    """`scratch` is a folder beside `folder`, where results stay until they are whole."""

    path: Path
    folder: Path
    scratch: Path
    preset: str
    settings: Settings
    channel: int | None
    reference_channel: int | None
    rate: int | None = None
    variable: str | None = None


@dataclass(frozen=True)
class Result:
    findings: Findings = field(default_factory=Findings)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    duration_s: float = 0.0


def work(job: Job, progress: Callable[[float], None] = lambda share: None) -> Result:
    """Do the job. A fault of the input or the disk is returned, not raised."""
    try:
        sound = open_sound(job.path, job.rate, job.variable)
        draft = Path(tempfile.mkdtemp(dir=job.scratch))
        try:
            result = _write(job, sound, draft, progress)
            job.folder.mkdir(mode=0o700, exist_ok=True)  # it is a patient's sound
            for name in (SUMMARY, EVENTS, *AUDIO.values()):
                (draft / name).replace(job.folder / name)
        except (OSError, soundfile.SoundFileError) as error:
            raise OSError(
                f"cannot write the results of {job.path} to {job.folder} ({explain(error)}); "
                "check the free space and the permissions"
            ) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except (ValueError, OSError) as error:
        return Result(error=explain(error))
    except MemoryError:
        return Result(error=f"{job.path} needs more memory than there is; cut it into parts, or lower --jobs")
    return result


def _write(job: Job, sound: Sound, draft: Path, progress: Callable[[float], None]) -> Result:
    expected_s = (sound.frames or 0) / sound.rate
    kind = "RF64" if expected_s > _LONGEST_WAV_S else "WAV"
    reference = reference_of(sound, job.channel, job.reference_channel)
    summary, length = Summary(), 0
    with ExitStack() as stack:
        events = stack.enter_context((draft / EVENTS).open("wb"))
        tracks = {}
        for name, file_name in AUDIO.items():
            track = soundfile.SoundFile(libsndfile_name(draft / file_name), "w", RATE, 1, "FLOAT", format=kind)
            tracks[name] = stack.enter_context(track)
        for output in process_sound(sound, job.preset, job.settings, job.channel, reference):
            for name, track in tracks.items():
                while (lost := output.first_sample[name] - track.frames) > 0:  # a recording's gap
                    track.write(_ZEROS[:lost])
                track.write(output.audio[name])
            events.write(msgspec.json.Encoder().encode_lines(output.events))
            summary.add(output.events)
            length = output.first_sample["raw"] + len(output.audio["raw"])
            progress(min(length / RATE / expected_s, 1) if expected_s else 0)
    findings = summary.findings(length / RATE)
    about = {"duration_s": length / RATE, "preset": job.preset, "source": source_of(job.path)}
    # What a report needs, to read the source again in the same way.
    about |= {name: value for name in ("rate", "variable") if (value := getattr(job, name)) is not None}
    document = {"v": 1, **msgspec.structs.asdict(findings), **about, "warnings": sound.warnings}
    (draft / SUMMARY).write_text(json.dumps(document, indent=2) + "\n", "ascii")
    return Result(findings, sound.warnings, duration_s=length / RATE)
