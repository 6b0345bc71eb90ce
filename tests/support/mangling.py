"""Seeded damage for sidecars."""

import random


def mangled(data, seed):
    """`data` with a few pieces dropped, repeated or overwritten."""
    chance = random.Random(seed)
    for _ in range(chance.randint(1, 6)):
        at, length = chance.randrange(len(data) + 1), chance.randint(1, 12)
        piece = data[at : at + length]
        replacement = chance.choice(
            [b"", piece * 20, chance.randbytes(length), b"9" * 5000, b"\0", b'"', b"\n"]
        )
        data = data[:at] + replacement + data[at + length :]
    return data
