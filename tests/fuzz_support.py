"""Seeded damage to a file's text."""

import re

WORDS = ["", "0", "-1", "1.5", "1e308", "1e999", "NaN", "Inf", "9" * 30, "null", "[]", "{}", "²"]
WORDS += ["'", '"', "\n", ",", "(", "=", "/", "END"]


def damaged(text, rng):
    """``text`` with a few words replaced by odd ones, or by others of its own."""
    parts = re.findall(r"[\w.]+|.", text, re.DOTALL)
    words = [at for at, part in enumerate(parts) if part[0].isalnum()]
    for _ in range(rng.randint(1, 3)):
        at = rng.choice(words) if rng.random() < 0.8 else rng.randrange(len(parts))
        parts[at] = rng.choice(WORDS if rng.random() < 0.7 else parts)
    return "".join(parts).encode()
