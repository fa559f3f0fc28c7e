"""A sender that stalls has either lost its sound, or kept it to send late. Only what follows tells which."""

from stethos.stream.live.ring import Piece

_GAIN_S = 0.05  # on the clock, that counts as catching up
_PATIENCE_S = 1.1  # for a further gain. A sender that gathers 8 kB at 4 kHz writes every 1.024 s
_CAUGHT_UP_S = 0.25  # behind the clock: less than this is the sender's jitter
_BURST_S = 2.0  # of sound, that a sender may gather in the ordinary way


class Backlog:
    """Holds what comes after a stall of `owed` frames, for as long as it comes faster than the clock runs."""

    def __init__(self, first: Piece, owed: int, rate: int) -> None:
        self._pieces: list[Piece] = []
        self._owed, self._rate = owed, rate
        self._resumed = first.arrivals[0]
        self._gained, self._gained_at = 0, self._resumed[1]
        self.add(first)

    def add(self, piece: Piece) -> None:
        self._pieces.append(piece)
        for end, at in piece.arrivals:
            gained = end - self._resumed[0] - round((at - self._resumed[1]) * self._rate)
            if gained > self._gained + _GAIN_S * self._rate:
                self._gained, self._gained_at = gained, at

    @property
    def made_up(self) -> int:
        """Of the frames owed."""
        return self._owed if self._owed - self._gained <= _CAUGHT_UP_S * self._rate else self._gained

    def is_settled(self, now: float) -> bool:
        return self.made_up == self._owed or now - self._gained_at > _PATIENCE_S

    def pieces(self) -> list[Piece]:
        """Dated by when they were heard, not by when they came, unless they are no more than an ordinary burst."""
        if self.made_up <= _BURST_S * self._rate:
            return self._pieces
        frame, time = self._resumed[0] + self._gained, self._resumed[1]
        return [
            piece._replace(arrivals=[(end, min(at, time + (end - frame) / self._rate)) for end, at in piece.arrivals])
            for piece in self._pieces
        ]
