"""Sweeping one episode with the rule of a network's kind."""

from typing import NamedTuple

import numpy as np

from arena.jit import kernel
from arena.jit.memory import scratch
from arena.network.expectation import Spawns
from arena.network.features import Lookup
from arena.network.lookup import RING_SIZE
from arena.network.update import begin_sweep
from arena.play.steps import Steps
from arena_bots.td.td_rules import Rates, learn_after, learn_before


class Method(NamedTuple):
    rates: Rates
    train_dead: bool


@kernel
def learn(net: Lookup, spawns: Spawns | None, method: Method, steps: Steps) -> None:
    """Only a before-state network has `spawns`."""
    ring = scratch(RING_SIZE, np.uint32)
    if spawns is None:
        learn_after(begin_sweep(net, steps.afters, ring), steps.rewards, method.rates)
    else:
        befores = begin_sweep(net, steps.boards[: len(steps.rewards) + method.train_dead], ring)
        learn_before(befores, steps.rewards, method.rates, method.train_dead)
