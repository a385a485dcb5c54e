"""Texts as hashes of their overlapping phrases, in any script and with no dictionary.

A phrase is about two words long. Case, accents and punctuation play no part.

    "Great kettle, boils fast!"   great kettle | kettle boils | boils fast
    "水壶很好用"                    水壶很 | 壶很好 | 很好用
"""

from __future__ import annotations

import functools
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

LONGEST_TEXT = 500  # Characters. The rest of a text is not compared.
_TEXTS_AT_ONCE = 512  # Their characters stay in the processor's cache.
_WORD = 12
# In scripts without spaces each character stands alone, for so many twelfths of a word.
_UNSPACED = {
    (0x0E00, 0x0FFF): 3,  # Thai, Lao and Tibetan
    (0x1000, 0x109F): 3,  # Burmese
    (0x1780, 0x17FF): 3,  # Khmer
    (0x3040, 0x30FF): 6,  # Kana
    (0x3400, 0x9FFF): 8,  # Han
}
_PLANE = 0x10000  # Beyond it are mainly emoji, which part words as punctuation does.


class Phrases(NamedTuple):
    text: np.ndarray  # The number of each phrase's text.
    hash: np.ndarray  # Of 32 bits.
    words: np.ndarray  # In each text.


def phrases(texts: Sequence[str]) -> Phrases:
    starts = range(0, max(len(texts), 1), _TEXTS_AT_ONCE)
    parts = (_phrases(texts[start : start + _TEXTS_AT_ONCE], start) for start in starts)
    return Phrases(*map(np.concatenate, zip(*parts, strict=True)))


def _phrases(texts: Sequence[str], first_number: int) -> Phrases:
    hashes, widths = _alphabet()
    characters = np.frombuffer(" ".join(["", *texts]).encode("utf-32-le", "replace"), np.uint32)
    codes = np.minimum(characters, _PLANE - 1).astype(np.intp)
    width = widths[codes]
    continues = (width[1:] == _WORD) & (width[:-1] == _WORD)
    starts = np.flatnonzero((width[1:] > 0) & ~continues) + 1
    tokens = mixed(np.add.reduceat(hashes[codes], starts, dtype=np.uint32))
    ends = np.searchsorted(starts, np.cumsum([len(each) + 1 for each in texts]))
    text = np.repeat(np.arange(len(texts)), np.diff(ends, prepend=0))

    passed = np.append(0, np.cumsum(width[starts], dtype=np.int64))
    stop = np.searchsorted(passed, passed[:-1] + 2 * _WORD)
    first = np.flatnonzero(stop <= ends[text])
    summed = np.append(np.uint32(0), np.cumsum(tokens, dtype=np.uint32))
    words = np.diff(passed[ends], prepend=0) / _WORD
    numbers = (text[first] + first_number).astype(np.int32)
    return Phrases(numbers, summed[stop[first]] - summed[first], words)


def mixed(numbers: np.ndarray) -> np.ndarray:
    """32 bits, each of which depends on all of a number's."""
    bits = numbers.astype(np.uint32)
    for factor in (0x9E3779B1, 0x85EBCA6B):
        bits = (bits ^ bits >> np.uint32(15)) * np.uint32(factor)
    return bits ^ bits >> np.uint32(16)


@functools.cache
def _alphabet() -> tuple[np.ndarray, np.ndarray]:
    """Each character's hash, and its width. That of a space or a sign is 0."""
    plain, widths = np.zeros(_PLANE, np.uint32), np.zeros(_PLANE, np.uint8)
    for code, character in enumerate(map(chr, range(_PLANE))):
        category = unicodedata.category(character)
        if category == "Cf" or character in "'\u2019" or 0x300 <= code < 0x370:
            widths[code] = _WORD  # It is invisible or an accent: in the word, but not in its hash.
        elif category[0] in "LMN":
            parts = unicodedata.normalize("NFKD", character).casefold()
            plain[code], widths[code] = ord(parts[0]) if parts[0] < "\u0500" else code, _WORD
    for (first, last), width in _UNSPACED.items():
        widths[first : last + 1] = width * (widths[first : last + 1] > 0)
    return mixed(plain), widths
