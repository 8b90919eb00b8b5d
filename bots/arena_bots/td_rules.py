"""The two TD update rules. Both sweep a closed episode from its last step back to its first.

s is the board before a move, s' the board after the slide, and s'' the board after the spawn.
`update` moves a board's value toward a target and returns the new value, so each target uses the
value that was just updated.
"""

from typing import Any, NamedTuple

import numpy as np

from arena.arrays import U32, Boards
from arena.jit import inline, kernel
from arena.jit.baton import drop_baton, take_baton
from arena.jit.memory import scratch
from arena.network.features import Lookup
from arena.network.lookup import RING_SIZE
from arena.network.update import begin_sweep, update


class Rates(NamedTuple):
    alpha: float
    gamma: float
    trace: float
    """The lambda of TD(lambda)."""


@inline
def _future(value: Any, target: Any, rates: Rates) -> Any:
    """gamma * V(next), or with lambda, gamma * ((1 - lambda) V(next) + lambda G(next))."""
    return rates.gamma * ((1 - rates.trace) * value + rates.trace * target)


@kernel
def learn_after(net: Lookup, rates: Rates, afters: Boards, rewards: U32) -> None:
    """V(s') <- r_next + gamma V(s'_next), and the last V(s') <- 0."""
    drop_baton()
    ring = scratch(RING_SIZE, np.uint32)
    begin_sweep(net, ring, afters, len(afters) - 1)
    target = 0.0
    for t in range(len(afters) - 1, -1, -1):
        value = update(net, ring, afters, t, target, rates.alpha)
        target = rewards[t] + _future(value, target, rates)
    take_baton()


@kernel
def learn_before(net: Lookup, rates: Rates, boards: Boards, rewards: U32, dead: bool) -> None:
    """V(s) <- r + gamma V(s''), where a dead s'' counts as 0; and with `dead`, V(dead) <- 0."""
    drop_baton()
    ring, steps = scratch(RING_SIZE, np.uint32), len(rewards)
    begin_sweep(net, ring, boards, steps if dead else steps - 1)
    if dead:
        update(net, ring, boards, steps, 0.0, rates.alpha)
    future = 0.0
    for t in range(steps - 1, -1, -1):
        target = rewards[t] + future
        value = update(net, ring, boards, t, target, rates.alpha)
        future = _future(value, target, rates)
    take_baton()
