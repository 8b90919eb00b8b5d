"""The two TD update rules. Both sweep a closed episode from its last step back to its first.

s is the board before a move, s' the board after the slide, and s'' the board after the spawn.
`update` moves the value of the board at step t toward a target and returns the new value, so each
target uses the value that was just updated. The reward r is what a move has `earned`: its
points, unless the network counts moves.
"""

from typing import Any, NamedTuple

from arena.arrays import U32
from arena.jit import inline
from arena.network.features import earned
from arena.network.update import Sweep, update


class Rates(NamedTuple):
    alpha: float
    gamma: float
    trace: float
    """The lambda of TD(lambda)."""


@inline
def _future(value: Any, target: Any, rates: Rates) -> Any:
    """gamma * V(next), or with lambda, gamma * ((1 - lambda) V(next) + lambda G(next))."""
    return rates.gamma * ((1 - rates.trace) * value + rates.trace * target)


@inline
def learn_after(afters: Sweep, points: U32, rates: Rates) -> None:
    """V(s') <- r_next + gamma V(s'_next), and the last V(s') <- 0."""
    target = 0.0
    for t in range(len(points) - 1, -1, -1):
        value = update(afters, t, target, rates.alpha)
        target = earned(afters.net, points[t]) + _future(value, target, rates)


@inline
def learn_before(befores: Sweep, points: U32, rates: Rates, train_dead: bool) -> None:
    """V(s) <- r + gamma V(s''), where a dead s'' counts as 0; with `train_dead`, V(dead) <- 0."""
    if train_dead:
        update(befores, len(points), 0.0, rates.alpha)
    future = 0.0
    for t in range(len(points) - 1, -1, -1):
        target = earned(befores.net, points[t]) + future
        value = update(befores, t, target, rates.alpha)
        future = _future(value, target, rates)
