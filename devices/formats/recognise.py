"""Tells what a file is by its content, and which of a folder's files may be sound."""

import re
from dataclasses import replace
from pathlib import Path

from stethos.devices.formats.joined import joined_spans
from stethos.devices.formats.numpy_variables import MAGIC, is_npz, load_arrays
from stethos.devices.formats.ogg import has_hole
from stethos.devices.formats.reader import Reader, Request
from stethos.devices.formats.sndfile import SalvagedWav, SndFile, libsndfile_format
from stethos.devices.formats.text.encoding import HEAD_BYTES, encoding_of
from stethos.devices.formats.variables import VariablesFile
from stethos.devices.formats.wav import salvage
from stethos.devices.formats.wfdb_header import header_of

SOUND_SUFFIXES = (
    *(".wav", ".wave", ".rf64", ".w64", ".bwf", ".flac", ".mp3", ".mp2", ".ogg", ".oga", ".opus", ".spx"),
    *(".aif", ".aiff", ".aifc", ".caf", ".au", ".snd", ".sph", ".voc", ".wv", ".ape", ".ac3"),
    *(".m4a", ".m4b", ".aac", ".mp4", ".m4v", ".mov", ".3gp", ".3gpp", ".3ga", ".3g2", ".amr", ".awb"),
    *(".webm", ".weba", ".mka", ".mkv", ".wma", ".wmv", ".asf", ".avi"),
)
RECORD_SUFFIXES = (".mat", ".hea", ".edf", ".bdf", ".npy", ".npz")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
FOREIGN = {".zsa": "is a Littmann StethAssist file, which cannot be read; open it in StethAssist and export it as WAV"}

_RAW = "has no header to say what it holds; if it is raw samples: stethos run - --rate HZ --format NAME < FILE"
_SHEET = "is a spreadsheet, which cannot be read; save it as CSV"
REMEDIES = {
    **FOREIGN,
    **dict.fromkeys((".raw", ".pcm", ".bin", ".dat"), f"is not a sound file, and {_RAW}"),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), _SHEET),
    **dict.fromkeys((".zip", ".gz", ".tgz", ".tar", ".7z", ".rar"), "is an archive; unpack it first"),
}
_UNKNOWN = "is not a sound file, or its header is damaged; export it as WAV"
_UNFINISHED = (
    "is an MPEG-4 file whose index is missing or damaged, as when a recording or a copy is interrupted; "
    "copy it again from the device"
)
_PLAYLIST = re.compile(
    r"\s*(#EXT|ffconcat|\[playlist]|\[reference]|v=0\s|file\s+['\"]|\w+://)|.*?<(MPD|asx|smil|playlist)\b",
    re.IGNORECASE | re.DOTALL,
)
_PLAYLIST_SUFFIXES = (".m3u", ".m3u8", ".pls", ".cue", ".xspf", ".asx", ".wpl", ".mpd", ".sdp", ".ffconcat")
_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}.{16}[ \d]{8}.{44}[ \d-]{8}", re.DOTALL)
_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF|riff\.\x91|fLaC|OggS|caff\0|\.snd\0|ID3[\x02-\x04]|#!AMR"
    rb"|NIST_1A|MATLAB \d\.\d MAT"
    rb"|....ftyp(?!hei|mif|avif|crx)|\x1aE\xdf\xa3|0&\xb2u|\xff[\xe2\xe3\xf1\xf2\xf3\xf9\xfa\xfb]",
    re.DOTALL,
)


def has_signature(path: Path) -> bool:
    """Whether a file begins as sound does, whatever its name."""
    with path.open("rb") as file:
        head = file.read(256)
    return bool(_SIGNATURE.match(head) or _EDF.match(head))


def open_reader(request: Request) -> Reader:
    path, suffix = request.path, request.path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    # MATLAB's and EDF's headers are text, and libsndfile would take a MATLAB file for 44,100 Hz sound.
    if header := path if suffix == ".hea" else header_of(path) if suffix not in SOUND_SUFFIXES else None:
        from stethos.devices.formats.wfdb_record import WfdbRecord

        return WfdbRecord(request, header)
    if _EDF.match(head):
        from stethos.devices.formats.edf import EdfRecord

        return EdfRecord(request, is_bdf=head[0] == 0xFF)
    if head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI") and head.startswith((b"MATLAB", b"Octave")):
        return _matlab(request, is_hdf5=2 in head[124:126])
    if head.startswith(MAGIC) or is_npz(head):
        arrays = load_arrays(request, is_archive=is_npz(head))
        if not is_npz(head) and len(arrays) == 1:  # it has no name, so --variable is meant for other files
            request = replace(request, variable=None)
        return VariablesFile(request, arrays, "NumPy")
    if suffix in (".npy", ".npz") and not _SIGNATURE.match(head):
        raise request.refusal("is not a NumPy file, or is a pickle, which is never loaded; save it with numpy.save")
    if not _SIGNATURE.match(head) and (encoding := encoding_of(head)):
        return _text(request, head.decode(encoding, "replace"), encoding)
    return _binary(request, head)


def _binary(request: Request, head: bytes) -> Reader:
    suffix = request.path.suffix.lower()
    with request.path.open("rb") as file:
        spans = joined_spans(file)
        found = salvage(file, spans[0][1]) if len(spans) == 1 else None
        is_holed = len(spans) == 1 and head.startswith(b"OggS") and has_hole(file)
    if is_holed:
        request.warn("is damaged part of the way through; what cannot be decoded is a gap")
    if found and found.damage:
        request.warn(f"{found.damage}; using the sound that it holds")
    if found and found.format:
        return SalvagedWav(request, found)
    # libsndfile stops where it guesses that an MP3 ends. With no header, it goes by the name and calls that RAW.
    is_mp3 = head.startswith((b"ID3", b"\xff"))
    kind = None if len(spans) > 1 or is_mp3 or is_holed else libsndfile_format(request)
    if kind in ("MAT4", "MAT5") or (suffix == ".mat" and not _SIGNATURE.match(head)):
        return _matlab(request, is_hdf5=head.startswith(b"\x89HDF"))
    if kind not in (None, "MP3", "RAW"):
        return SndFile(request)
    # FFmpeg finds MP3 frames in most any samples.
    if kind != "RAW" and (suffix not in REMEDIES or _SIGNATURE.match(head)):
        from stethos.devices.formats.container import Container, UnreadableError

        try:
            return Container(request, spans)
        except UnreadableError:
            pass
    raise request.refusal(_UNFINISHED if head[4:8] == b"ftyp" else REMEDIES.get(suffix, _UNKNOWN))


def _matlab(request: Request, is_hdf5: bool) -> Reader:
    from stethos.devices.formats.matlab_variables import load_variables

    return VariablesFile(request, load_variables(request, is_hdf5), "MATLAB")


def _text(request: Request, start: str, encoding: str) -> Reader:
    from stethos.devices.formats.text.reader import TextFile

    suffix = request.path.suffix.lower()
    if suffix in _PLAYLIST_SUFFIXES or (suffix not in TEXT_SUFFIXES and _PLAYLIST.match(start)) or "#EXTM3U" in start:
        raise request.refusal("is a playlist, which names other files or addresses; give the sound files themselves")
    if suffix == ".mat" and start.startswith("# Created by Octave"):
        raise request.refusal("is in Octave's text format, which cannot be read; save it with -v7")
    if suffix in FOREIGN:
        raise request.refusal(FOREIGN[suffix])
    return TextFile(request, encoding)
