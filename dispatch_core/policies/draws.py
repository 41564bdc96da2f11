"""Random numbers that depend on a seed and a request's id alone, so that any decision can be repeated."""

from collections.abc import Iterator
from hashlib import blake2b
from itertools import count
from struct import Struct

_WORDS = Struct("<16I")


def draws(seed: int, request_id: str) -> Iterator[float]:
    """Uniform numbers strictly between 0 and 1. Nothing is hashed until one is asked for."""
    for block in count():
        digest = blake2b(f"{seed}:{block}:{request_id}".encode(errors="surrogatepass")).digest()
        for word in _WORDS.unpack(digest):
            yield (word + 0.5) / 2**32
