"""A student's row, its feedback, and the table of all rows."""

import csv
import io
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from arena.game.rules import Rules
from arena.game.turn import Reason
from arena.results.spreadsheet import spreadsheet_name, spreadsheet_text
from arena.results.stats import Stats, rate_text
from arena_contest.grading.faults import cause_of
from arena_contest.grading.record import GradingRecord
from arena_contest.grading.rubric import Rubric
from arena_contest.grading.submissions import Submission

_MOST_GAMES_LISTED = 100


@dataclass(frozen=True)
class Grade:
    name: str
    status: Literal["graded", "failed", "missing", "ungraded"]
    record: GradingRecord = field(repr=False)
    grade: float | None = None
    stats: Stats | None = None
    problem: str | None = None
    ids: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    late: bool = False
    reason: str = ""
    """Why its files are this student's, or nobody's."""
    key: str = field(default="", repr=False)
    """Of its submission."""

    @classmethod
    def unplayed(cls, row: Submission, fault: str | None = None) -> "Grade":
        """With no `fault`, it is yet to be played."""
        status: Any = "ungraded" if row.bundle else "missing"
        problem = fault or row.doubt or (None if row.bundle else "nothing was handed in.")
        facts = row.ids, row.files, row.late, row.reason, row.bundle.key if row.bundle else ""
        return cls(row.name, status, GradingRecord(problem=fault), None, None, problem, *facts)

    @classmethod
    def of(cls, row: Submission, record: GradingRecord, rubric: Rubric, rules: Rules) -> "Grade":
        problem = "\n".join(filter(None, (row.doubt, record.problem))) or None
        failed = replace(cls.unplayed(row), status="failed", record=record, problem=problem)
        if not record.games:
            return failed
        grade = rubric.grade(row.name, record.result(rules, row.late))
        return replace(failed, status="graded", grade=grade, stats=record.tally().stats(rules))

    @property
    def grade_text(self) -> str:
        return "" if self.grade is None else f"{self.grade:.2f}".rstrip("0").rstrip(".")

    @property
    def brief(self) -> str:
        """The problem in one line."""
        return cause_of(self.problem or "")

    def to_json(self) -> dict[str, Any]:
        evil = {"baseline": self.record.baseline, "evil_faults": self.record.faults}
        return {
            "name": self.name,
            "status": self.status,
            "grade": self.grade,
            "problem": self.problem,
            "stats": self.stats and self.stats.to_json(),
            "ids": self.ids,
            "files": self.files,
            "late": self.late,
        } | (evil if self.record.faults else {})

    def feedback(self, rules: Rules, with_games: bool = True) -> str:
        """It names no other student, as a doubt about the owner would."""
        lines = [self.name, f"status: {self.status}"]
        lines += [f"files: {', '.join(self.files)}"] if self.files else []
        lines += ["late: yes"] * self.late
        lines += [f"bot: {self.record.bot}"] if self.record.bot else []
        if stats := self.stats:
            forfeits = ", ".join(f"{count} {why}" for why, count in stats.forfeits.items())
            lines += [f"grade: {self.grade_text}", ""]
            if (baseline := self.record.baseline) is not None:
                lines += [f"The scores are the opponent's. With random spawns: {baseline:,.0f}."]
            lines += [f"mean score of {stats.games:,} games: {stats.mean_text()} (95%)"]
            lines += [f"wins: {rate_text(stats.win_rate, stats.win_rate_ci)}"]
            lines += [f"reached {tile}: {stats.reached[tile]:.1%}" for tile in stats.milestones()]
            lines += [f"forfeits: {forfeits}"]
        if stats and with_games:
            lines += ["", "game     score  largest tile    moves  end"]
            for game in self.record.games[:_MOST_GAMES_LISTED]:
                figures = f"{game.score:>9,} {rules.tiles[game.tile]:>13} {game.moves:>8,}"
                lines.append(f"{game.number:>4} {figures}  {Reason(game.reason).name.lower()}")
            lines += ["..."] * (stats.games > _MOST_GAMES_LISTED)
        lines += [f"\nnote: {note}" for note in self.record.notes]
        if self.status == "missing":
            lines += ["", "no submission was found under this name."]
        lines += ["", self.record.problem] if self.record.problem else []
        return "\n".join(lines) + "\n"


def grades_csv(grades: list[Grade]) -> bytes:
    """With a byte order mark, without which Excel takes UTF-8 for a local code page."""
    figures = ("games", "mean", "mean_low", "mean_high", "max", "win_rate")
    columns: tuple[str, ...] = (
        "name",
        "status",
        "grade",
        *figures,
        "illegal",
        "timeout",
        "crash",
        "problem",
    )
    columns += ("ids", "late")
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    for row in grades:
        cells: dict[str, object] = {"name": spreadsheet_name(row.name), "status": row.status}
        cells |= {"grade": row.grade_text, "problem": spreadsheet_text(row.brief)}
        cells |= {"ids": spreadsheet_name(" ".join(row.ids)), "late": "yes" * row.late}
        if stats := row.stats:
            low, high = (round(end, 1) for end in stats.mean_ci) if stats.mean_ci else ("", "")
            values = (
                stats.games,
                round(stats.mean, 1),
                low,
                high,
                stats.max,
                round(stats.win_rate, 4),
            )
            cells |= dict(zip(figures, values, strict=True)) | (row.record.faults or stats.forfeits)
        writer.writerow(cells)
    return text.getvalue().encode("utf-8-sig")
