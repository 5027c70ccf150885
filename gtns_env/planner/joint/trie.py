"""Numbering sequences of integers, such as joint vertices, without ever confusing two."""

from typing import TypeAlias

from gtns_env.base.jit import allocating, as_int

Trie: TypeAlias = dict[int, int]
BYTES_PER_ENTRY = 64  # with the slack of a hash table that has just grown


@allocating
def new_trie() -> Trie:
    return {as_int(-1): as_int(0)}


@allocating
def extended(trie: Trie, sequence: int, item: int) -> int:
    """Return the number of a sequence with one more item. The empty sequence is 0, and others count up."""
    key = sequence << 32 | item
    number = trie.get(key, -1)
    if number < 0:
        number = trie[key] = len(trie)
    return number
