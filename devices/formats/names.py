"""What the names of channels, columns and variables say that they hold."""

import re
import unicodedata

_SOUND = re.compile(r"pcg|phono|fono|steth|stet|estet|auscult|sound|audio|wavedata|\bmic(rophone)?\b|\bhs\b")
_ROOM = re.compile(r"ambient|room|noise|\bref(erence)?\b|\benv\b")
_ECG = re.compile(r"e[ck]g|\blead\b|^(ml ?)?i{1,3}$|^av[rlf]$")
_OTHER = re.compile(
    r"e[emo]g|ppg|pleth|\bresp\b|flow|spo ?2|\babp\b|\bacc|\btemp|\blabels?\b|\bstates?\b|marker|trigger"
)
_TIME = re.compile(r"time(?!s\b)|^t\b|^ts\b|zeit|temps\b|tiempo|tempo\b|tijd|^tid\b|czas|время|時間|时间|elapsed|^date")
_UNITS = {
    1e-9: re.compile(r"\bns\b|nano"),
    1e-6: re.compile(r"\b[uμ]s(ec)?\b|\bmicros"),
    1e-3: re.compile(r"\bms(ec)?s?\b|milli"),
    1.0: re.compile(r"\bs\b|\bse[ck]s?\b|second|sekund|segund"),
}
_RATE = re.compile(r"\b(fs|sr|srate|sfreq|hz|freq|frequency|rate|sampl(e|ing) ?(rate|freq\w*))( hz)?$")
_NOT_RATE = re.compile(r"heart|\bhr\b|resp|breath|pulse|baud|\bbit|cut|mains|line")


def is_sound(name: str) -> bool:
    """Whether it names the chest piece's sound."""
    words = _words(name)
    return bool(_SOUND.search(words)) and not _ROOM.search(words)


def is_ecg(name: str) -> bool:
    return bool(_ECG.search(_words(name))) and not is_sound(name)


def is_not_sound(name: str) -> bool:
    """Whether it names another signal of the body, or labels."""
    return is_ecg(name) or (bool(_OTHER.search(_words(name))) and not is_sound(name))


def is_time(name: str) -> bool:
    words = _words(name)
    return bool(_TIME.search(words)) or words in ("s", "ms", "us", "μs", "millis", "micros", "second", "seconds")


def time_unit_s(name: str) -> float | None:
    words = _words(name)
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(words)), None)


def is_rate(name: str) -> bool:
    words = _words(name)
    return bool(_RATE.search(words) or words.startswith("fs ")) and not _NOT_RATE.search(words)


def _words(name: str) -> str:
    """`timeMs`, `time_ms` and `Time (ms)` are all `time ms`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
