"""Which code page a file that is not Unicode was saved in.

Statistical detectors need paragraphs, and an export may hold one accented name. So each code page is asked
whether every word, read its way, could be spelled in a language that it was made for.
"""

import re
import unicodedata
from collections.abc import Collection
from typing import BinaryIO, Final

from fleetbill_core.errors import RefusedError

_MAX_WORDS: Final = 5000
_CHUNK_BYTES: Final = 1 << 20

# Each pattern spells the words of one language, in lower case. Where a Western letter shares its byte with
# a common Central European one (è č, ì ě, ø ř, ê ę, æ ć, ñ ń, õ ő, ã ă), its usual neighbours count too.
_WESTERN: Final = (
    r"[a-záâäçéëíîóôöúüß]+",
    r"(?:[a-zàâçéëîïôüœ]|(?<=o)[ùû]|û(?=[lmrt])|(?<![aeijoyz])ê(?=[a-z])|(?<![aeoy])è(?![aeiouáéík]))+",
    r"(?:[a-záéíóúü]|ñ(?=[aeiouáéíóú]))+",
    r"(?:[a-zàáâçéíóôú]|ã(?=[eios]|$)|õ(?=e)|(?<![aejoyz])ê)+",
    r"(?:[a-zàéíóúïüç]|(?<![aeiou])ò|(?<![aeiou])ì$|(?<=[a-z])ù$)+",
    r"(?:[a-zåäöé]|(?<![aeiou])[øæ])+",
)
_CENTRAL: Final = (
    r"[a-ząćęłńóśźż]+",
    r"[a-záčďéěíňóřšťúůýžäĺľôŕ]+",
    r"[a-záéíóöőúüű]+",
    r"[a-zčćđšž]+",
    r"[a-zăâîşţ]+",
    r"[a-zäöüßé]+",
)
_CYRILLIC: Final = (r"(?![ьъ])(?=.*[аеёиоуыэюяіїєъ]|.{1,4}$)[а-яёіїєґўјљњћђџ]+",)
_GREEK: Final = (r"[α-ρσ-ωάέήίόύώϊϋΐ]*[α-ωάέήίόύώϊϋΐ]",)
_CODE_PAGES: Final = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "iso8859-2": _CENTRAL,
    "cp1251": _CYRILLIC,
    "cp1253": _GREEK,
    "cp1254": (r"[a-zçğıöşüâîû]+",),
    "cp1257": (r"[a-ząčęėįšųūž]+", r"[a-zāčēģīķļņšūž]+", r"[a-zõäöüšž]+"),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
# Some signs are letters elsewhere (£ Ł, ³ ł, º ş), so they count only where a sign is usual.
_SIGNS: Final = re.compile(
    r"[\xa0€–—‘’“”«»…•·°´™№§×]|(?<![^\W\d])[„µ¿¡±]"
    r"|(?:[£¥®©]|(?<![a-z]{2})[ºª]|(?<![a-ln-z])[²³½¼])(?![^\W\d])"
)
_WORD: Final = re.compile(rb"(?<![A-Za-z])[A-Za-z]{0,40}[\x80-\xff][A-Za-z\x80-\xff]{0,60}")


def choose_code_page(raw: BinaryIO, place: str, line: int) -> str:
    """Windows-1252 if it reads well, else the only code page that does. `line` is the first not in UTF-8."""
    words = _words(raw)
    if any(_is_utf8(word) for word in words):
        raise RefusedError(
            f"{place}, line {line}: this line is not UTF-8, though other text in the file is. "
            "Fix the line, or pass --encoding."
        )
    fitting = [page for page in _CODE_PAGES if _fits(words, page)]
    if "cp1252" in fitting:
        return "cp1252"
    if len({b" ".join(words).decode(page) for page in fitting}) == 1:
        return fitting[0]
    pages = fitting or ["cp1252", "cp1250", "cp1251", "mac-roman", "shift_jis"]
    word = max(words, key=lambda word: len({word.decode(page, "replace") for page in pages}), default=b"")
    readings = " or ".join(f'"{word.decode(page, "replace")}" ({page})' for page in pages)
    raise RefusedError(
        f"{place}, line {line}: the file is not UTF-8 and its code page is unclear: one word could be "
        f"{readings}. Pass --encoding, or save the file as UTF-8."
    )


def _words(raw: BinaryIO) -> list[bytes]:
    words: dict[bytes, None] = {}
    while len(words) < _MAX_WORDS and (chunk := raw.read(_CHUNK_BYTES) + raw.readline(_CHUNK_BYTES)):
        words.update(dict.fromkeys(_WORD.findall(chunk)))
    return list(words)[:_MAX_WORDS]


def _is_utf8(word: bytes) -> bool:
    """Two capitals of a code page can pass for UTF-8 by chance, but hardly as a letter in common use."""
    try:
        return all(letter < "\u0180" or letter in "€–—’“”" or len(word) > 7 for letter in word.decode())
    except UnicodeDecodeError:
        return False


def _fits(words: Collection[bytes], page: str) -> bool:
    try:
        parts = [part for word in words for part in _SIGNS.split(word.decode(page)) if not part.isascii()]
    except UnicodeDecodeError:
        return False
    # Hebrew, Arabic and Chinese bytes also read as runs of these letters, but not as capitalised names.
    if page in ("cp1251", "cp1253") and not any(part.istitle() and len(part) > 3 for part in parts):
        return False
    return all(_is_spelled(part, page) for part in parts)


def _is_spelled(word: str, page: str) -> bool:
    if re.search(r"[^\x00-\x7f]{4}", word) and page not in ("cp1251", "cp1253", "cp1254"):
        return False
    all_capitals = word.replace("ß", "").isupper()
    if not all_capitals and any(letter.isupper() and not letter.isascii() for letter in word[1:]):
        return False
    if page == "cp1253" and not all_capitals:
        accents = unicodedata.normalize("NFD", word).count("\u0301")
        if accents > 1 or (accents == 0 and len(word) > 4):
            return False
    lower = word.replace("İ", "ı").lower()
    return any(re.fullmatch(language, lower) for language in _CODE_PAGES[page])
