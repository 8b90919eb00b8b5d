"""The secret of a run, from which all its spawns follow."""

import hashlib
import secrets

SECRET_BYTES = 32


def run_secret(seed: int | None, training: bool, played: int = 0) -> bytes:
    """A new secret, or the one that a seed fixes.

    With a seed, frozen runs all get the same games, and never those of a training run. Training
    that resumes after `played` episodes gets new ones.
    """
    if seed is None:
        return secrets.token_bytes(SECRET_BYTES)
    purpose = f"training {played}" if training else "frozen"
    return hashlib.sha256(f"arena {seed} {purpose}".encode()).digest()
