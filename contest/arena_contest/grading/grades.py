"""A student's row, and the files made of the rows: the table, the feedback and Gradescope's."""

import csv
import io
import json
from dataclasses import dataclass, field
from typing import Any, Literal

from arena.game.rules import Rules
from arena.game.turn import Reason
from arena.results.spreadsheet import spreadsheet_name, spreadsheet_text
from arena.results.stats import Stats, rate_text
from arena_contest.grading.record import GradingRecord
from arena_contest.grading.rubric import Rubric

_MOST_GAMES_LISTED = 100


@dataclass(frozen=True)
class Grade:
    name: str
    status: Literal["graded", "failed", "missing", "ungraded"]
    record: GradingRecord = field(repr=False)
    grade: float | None = None
    stats: Stats | None = None

    @classmethod
    def of(cls, name: str, record: GradingRecord | None, rubric: Rubric, rules: Rules) -> "Grade":
        if record is None:
            return cls(name, "missing", GradingRecord(problem="nothing was handed in."))
        if not record.games:
            return cls(name, "failed", record)
        grade = rubric.grade(name, record.result(rules))
        return cls(name, "graded", record, grade, record.tally().stats(rules))

    @property
    def problem(self) -> str | None:
        return self.record.problem

    @property
    def grade_text(self) -> str:
        return "" if self.grade is None else f"{self.grade:.2f}".rstrip("0").rstrip(".")

    @property
    def brief(self) -> str:
        """The problem in one line. Of a traceback, that is its last."""
        lines = (self.record.problem or "").partition("The board (")[0].strip().splitlines()
        if not lines:
            return ""
        has_more = len(lines) > 1 and not lines[-1].lstrip().startswith("^")
        first = lines[0].removesuffix(" The first:")
        return (f"{first} {lines[-1].strip()}" if has_more else first)[:300]

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "status": self.status,
            "grade": self.grade,
            "problem": self.problem,
            "stats": self.stats and self.stats.to_json(),
        }

    def feedback(self, rules: Rules) -> str:
        lines = [self.name, f"status: {self.status}"]
        lines += [f"bot: {self.record.bot}"] if self.record.bot else []
        if stats := self.stats:
            forfeits = ", ".join(f"{count} {why}" for why, count in stats.forfeits.items())
            lines += [f"grade: {self.grade_text}", ""]
            lines += [f"mean score of {stats.games:,} games: {stats.mean_text()} (95%)"]
            lines += [f"wins: {rate_text(stats.win_rate, stats.win_rate_ci)}"]
            lines += [f"reached {tile}: {stats.reached[tile]:.1%}" for tile in stats.milestones()]
            lines += [f"forfeits: {forfeits}", "", "game     score  largest tile    moves  end"]
            for game in self.record.games[:_MOST_GAMES_LISTED]:
                figures = f"{game.score:>9,} {rules.tiles[game.tile]:>13} {game.moves:>8,}"
                lines.append(f"{game.number:>4} {figures}  {Reason(game.reason).name.lower()}")
            lines += ["..."] * (stats.games > _MOST_GAMES_LISTED)
        lines += ["", self.record.problem] if self.record.problem else []
        return "\n".join(lines) + "\n"


def grades_csv(grades: list[Grade]) -> bytes:
    """With a byte order mark, without which Excel takes UTF-8 for a local code page."""
    figures = ("games", "mean", "mean_low", "mean_high", "max", "win_rate")
    columns = ("name", "status", "grade", *figures, "illegal", "timeout", "crash", "problem")
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    for row in grades:
        cells: dict[str, object] = {"name": spreadsheet_name(row.name), "status": row.status}
        cells |= {"grade": row.grade_text, "problem": spreadsheet_text(row.brief)}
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
            cells |= dict(zip(figures, values, strict=True)) | stats.forfeits
        writer.writerow(cells)
    return text.getvalue().encode("utf-8-sig")


def gradescope_json(row: Grade, rules: Rules) -> bytes:
    results: dict[str, Any] = {
        "score": row.grade or 0.0,
        "execution_time": round(row.record.seconds),
        "output": row.feedback(rules),
    }
    if row.stats:
        results["leaderboard"] = [
            {"name": "Mean score", "value": round(row.stats.mean, 1)},
            {"name": "Win rate", "value": row.stats.win_rate},
        ]
    return json.dumps(results, indent=1).encode()
