"""Scores one or two sets of weights on a study's own labels."""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from stethos.tools.report import markup
from stethos.tools.research.accuracy import listening_with, tables
from stethos.tools.research.accuracy.agreement import answers_of, label_figures
from stethos.tools.research.accuracy.comparison import agreement, conclusion
from stethos.tools.research.accuracy.disagreements import disagreement_page, disagreements
from stethos.tools.research.accuracy.player import Player
from stethos.tools.research.labels.label import TITLES, VERDICTS
from stethos.tools.research.study.excerpts import Excerpt
from stethos.tools.research.study.reading import counted


class Scores:
    """`weights` are folders by their names, with None for the shipped ones. The `fitted` people count in no figure."""

    def __init__(
        self, excerpts: list[Excerpt], weights: Mapping[str, Path | None], fitted: Collection[str] = (), jobs: int = 1
    ) -> None:
        self._heard, self._fitted = {}, fitted
        for name, folder in weights.items():
            with Player(stages := partial(listening_with, folder), stages, jobs) as player:
                self._heard[name] = dict(zip(excerpts, player.hear_originals(excerpts), strict=True))
        answers = {
            name: [answer for pair in heard.items() for answer in answers_of(*pair)]
            for name, heard in self._heard.items()
        }
        fair = {name: [one for one in some if one.excerpt.subject not in fitted] for name, some in answers.items()}
        self.disagreements = disagreements(answers)
        self.figures = {name: list(label_figures(some)) for name, some in fair.items()}
        (first, before), *others = fair.items()
        self.is_better, self.conclusion = False, "Nobody is left to score, so there are too few people to tell."
        if before and others:
            self.is_better, self.conclusion = conclusion(before, others[0][1], (first, others[0][0]))
        elif before:
            people = counted(len({one.excerpt.subject for one in before}), "person")
            self.conclusion = f"Agreement with the labels of {people}: {agreement(before):.1%}."

    def unlabelled_changes(self) -> str:
        """Between two sets of weights. Nothing says which is right."""
        first, second = self._heard.values()
        labelled = {label.name for one in first for label in one.labels}
        pairs = [(first[one].findings, second[one].findings) for one in first]
        names = (name for name in VERDICTS if name not in labelled)
        counts = {name: sum(getattr(a, name) != getattr(b, name) for a, b in pairs) for name in names}
        changed = ", ".join(f"{TITLES[name]} in {count}" for name, count in counts.items() if count) or "none"
        said = f"Findings that have no label here cannot be checked. Changed, of {counted(len(pairs), 'recording')}"
        return f"{said}: {changed}." * bool(counts)

    def page(self, name: str, notes: list[str]) -> str:
        rows = [[markup.text(cell.replace("`", "")) for cell in row] for row in tables.side_by_side(self.figures)]
        table = markup.table(["Figure", *map(markup.text, self.figures)], rows, "") * bool(rows)
        notes = [*notes, self.conclusion, tables.KEY]
        return disagreement_page(name, self.disagreements, self._heard, self._fitted, table, notes)
