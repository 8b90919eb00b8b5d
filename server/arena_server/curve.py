"""A learning curve in constant memory."""

import json
from dataclasses import dataclass, field

from arena.results.order import Results, in_blocks, tally_of
from arena.results.stats import Tally

_MOST_BLOCKS = 256


@dataclass
class Curve:
    """Tallies of blocks of `size` episodes. When there are too many, neighbours merge."""

    size: int = 100
    blocks: list[Tally] = field(default_factory=list)

    def add(self, results: Results) -> None:
        """Count the next games, in the order of their numbers."""
        while len(results) and results["number"][-1] >= self.size * _MOST_BLOCKS:
            self.halve()
        for block, part in in_blocks(results, self.size):
            if block == len(self.blocks):
                self.blocks.append(Tally())
            self.blocks[block].merge(tally_of(part))

    def halve(self) -> None:
        for kept, merged in zip(self.blocks[::2], self.blocks[1::2], strict=False):
            kept.merge(merged)
        self.size, self.blocks = 2 * self.size, self.blocks[::2]

    def text(self) -> str:
        blocks = [vars(block) for block in self.blocks]
        return json.dumps({"size": self.size, "blocks": blocks}, separators=(",", ":"))

    @classmethod
    def parse(cls, text: str | None) -> "Curve":
        if not text:
            return cls()
        stored = json.loads(text)
        return cls(stored["size"], [Tally(**block) for block in stored["blocks"]])
