"""One input, and the folder of results that is made of it."""

import itertools
import json
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import soundfile

from stethos.devices.file import libsndfile_name
from stethos.devices.source import Sound
from stethos.dsp.events import Findings
from stethos.dsp.stage import RATE, Stage
from stethos.stream.processing.presets import build_stages
from stethos.stream.processing.settings import Settings
from stethos.stream.recording import Recording
from stethos.tools.batch.layout import AUDIO, EVENTS, LOCK, SUMMARY, is_free_for, own_outputs, source_of
from stethos.tools.batch.lock import locked
from stethos.tools.display.console import explain
from stethos.tools.inputs.sources import open_sound, reference_of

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
    stages: tuple[str, ...] = ()  # each as module:factory
    weights: Path | None = None
    ecg_channel: int | None = None


@dataclass(frozen=True)
class Result:
    findings: Findings = field(default_factory=Findings)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    duration_s: float = 0.0
    folder_name: str | None = None  # not the job's, if another run took that meanwhile
    times: dict[str, dict[str, float]] = field(default_factory=dict)


def check_choices(preset: str, settings: Settings, stages: tuple[str, ...], weights: Path | None) -> None:
    """So that a wrong name is one error, and not one for each file."""
    build_stages(preset, settings, weights=weights)
    _load(stages)


def work(job: Job, progress: Callable[[float], None] = lambda share: None) -> Result:
    """Do the job. No fault is raised, since the other jobs must go on."""
    try:
        sound = open_sound(job.path, job.rate, job.variable)
        try:
            return _write_whole(job, sound, progress)
        except (OSError, soundfile.SoundFileError) as error:
            raise OSError(
                f"cannot write the results of {job.path} to {job.folder} ({explain(error)}); "
                "check the free space and the permissions"
            ) from None
    except (ValueError, OSError) as error:
        return Result(error=explain(error))
    except MemoryError:
        return Result(error=f"{job.path} needs more memory than there is; cut it into parts, or lower --jobs")
    except Exception as error:
        return Result(error=f"{job.path} met a fault in Stethos or a library ({error!r}); export it as WAV")


def _write_whole(job: Job, sound: Sound, progress: Callable[[float], None]) -> Result:
    draft = Path(tempfile.mkdtemp(dir=job.scratch))  # only its owner can read it
    try:
        return replace(_write(job, sound, draft, progress), folder_name=_publish(job, draft).name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _publish(job: Job, draft: Path) -> Path:
    """The folder is settled only now, under a lock, since another run may have an input of the same name."""
    numbered = (job.folder.with_name(f"{job.folder.name}-{n}") for n in itertools.count(2))
    with locked(job.folder.parent / LOCK):
        folder = next(place for place in itertools.chain([job.folder], numbered) if is_free_for(job.path, place))
        if not folder.exists():
            return draft.rename(folder)
        for name in own_outputs(folder):
            (folder / name).unlink(missing_ok=True)
        for path in sorted(draft.iterdir(), key=lambda path: path.name != SUMMARY):  # which claims the folder
            path.replace(folder / path.name)
    return folder


def _load(names: tuple[str, ...]) -> list[Stage]:
    from stethos.stream.processing.loading import load_stage

    return [load_stage(name) for name in names]


def _write(job: Job, sound: Sound, draft: Path, progress: Callable[[float], None]) -> Result:
    # Imported here, so that the process which only hands out jobs loads no kernels.
    from stethos.dsp.detect import Summary
    from stethos.stream.processing.batch import process_sound

    if job.rate not in (None, sound.rate) and sound.kind == "recording":
        sound.warnings.append(f"{sound.name} is a recording, which keeps its own rate; --rate is for files")
    expected_s = (sound.frames or 0) / sound.rate
    kind = "RF64" if expected_s > _LONGEST_WAV_S else "WAV"
    channels = job.channel, reference_of(sound, job.channel, job.reference_channel, job.ecg_channel)
    summary, length, tracks = Summary(), 0, dict[str, soundfile.SoundFile]()
    with ExitStack() as stack:
        events = stack.enter_context((draft / EVENTS).open("wb"))
        choices = job.preset, job.settings, *channels, _load(job.stages), job.weights, job.ecg_channel
        for output in process_sound(sound, *choices):
            for name in (name for name in output.audio if name != "raw"):
                if name not in tracks:
                    path = libsndfile_name(draft / f"{name}.wav")
                    tracks[name] = stack.enter_context(soundfile.SoundFile(path, "w", RATE, 1, "FLOAT", format=kind))
                while (lost := output.first_sample[name] - tracks[name].frames) > 0:  # a recording's gap
                    tracks[name].write(_ZEROS[:lost])
                tracks[name].write(output.audio[name])
            events.write(msgspec.json.Encoder().encode_lines(output.events))
            summary.add(output.events)
            length = output.first_sample["raw"] + len(output.audio["raw"])
            progress(min(length / RATE / expected_s, 1) if expected_s else 0)
    duration_s = length / RATE
    findings, warnings = summary.findings(duration_s), [*sound.warnings, *summary.warnings(duration_s)]
    times = summary.times(duration_s)
    about: dict[str, Any] = {"duration_s": duration_s, "preset": job.preset, "source": source_of(job.path)}
    # What a report needs to read the source again in the same way, and whose code made the results.
    chosen: dict[str, Any] = {"rate": job.rate, "variable": job.variable, "stages": job.stages}
    chosen |= {"weights": job.weights and source_of(job.weights), "outputs": sorted(set(tracks) - set(AUDIO))}
    chosen["code"] = sound.archive.manifest.code if isinstance(sound, Recording) else ""
    about |= {name: value for name, value in chosen.items() if value}
    about |= {} if job.ecg_channel is None else {"ecg_channel": job.ecg_channel}
    document = {"v": 1, **msgspec.structs.asdict(findings), **about, "warnings": warnings, "times": times}
    (draft / SUMMARY).write_text(json.dumps(document, indent=2) + "\n", "ascii")
    return Result(findings, warnings, duration_s=duration_s, times=times)
