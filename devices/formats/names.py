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
    60.0: re.compile(r"\bmins?\b|minut"),
    3600.0: re.compile(r"\b(h|hrs?|hours?|stunden?)\b"),
    86_400.0: re.compile(r"\bdays?\b"),
}
_COUNTER = re.compile(r"\b(packet|pkt|seq|sequence|count(er)?|cnt|frame|block|chunk|index|idx|id|row|sample|no|nr)s?\b")
_DECIBELS = re.compile(r"(?<![\d.a-z])(?<!\d )dB(FS|V|A|u|m|SPL)?(?![a-z])|decibel", re.IGNORECASE)
_RATE = re.compile(r"\b(fs|sr|srate|sfreq|samp(le|ling)? ?(rate|freq\w*|hz))( hz)?$")
_SOME_RATE = re.compile(r"\b(hz|freq|frequency|rate)( hz)?$")
_NOT_RATE = re.compile(r"heart|\bhr\b|resp|breath|pulse|baud|\bbit|cut|mains|line")


def is_sound(name: str) -> bool:
    """Whether it names the chest piece's sound."""
    words = _words(name)
    return bool(_SOUND.search(words)) and not _ROOM.search(words) and not is_decibels(name)


def is_ecg(name: str) -> bool:
    return bool(_ECG.search(_words(name))) and not is_sound(name)


def is_not_sound(name: str) -> bool:
    """Whether it names another signal of the body, or labels."""
    return is_ecg(name) or (bool(_OTHER.search(_words(name))) and not is_sound(name)) or is_decibels(name)


def is_decibels(name: str) -> bool:
    """As `Level (dB)` is, and `Mic, 20 dB gain` is not."""
    return bool(_DECIBELS.search(name))


def is_counter(name: str) -> bool:
    return bool(_COUNTER.search(_words(name))) and not is_time(name) and not time_unit_s(name)


def is_time(name: str) -> bool:
    words = _words(name)
    return bool(_TIME.search(words)) or words in ("s", "ms", "us", "μs", "millis", "micros", "second", "seconds")


def time_unit_s(name: str) -> float | None:
    words = _words(name)
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(words)), None)


def is_rate(name: str) -> bool:
    """Whether it names a sample rate. A `freq` may be that of a tone or a filter."""
    words = _words(name)
    is_plain = _RATE.search(words) or words.startswith("fs ") or (words.endswith(" rate") and is_sound(name))
    return bool(is_plain) and not _NOT_RATE.search(words)


def may_be_rate(name: str) -> bool:
    words = _words(name)
    return bool(_SOME_RATE.search(words)) and not _NOT_RATE.search(words)


def _words(name: str) -> str:
    """`timeMs`, `time_ms` and `Time (ms)` are all `time ms`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
