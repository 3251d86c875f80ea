"""Text in any encoding, as UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.summary import Summary
from forecastsys.feeds.files.words import key

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_CYRILLIC = ("cp1251", "koi8_r", "cp866")
_OTHER = ("cp932", "gb18030", "cp949", "big5", "euc_jp", "cp1253", "cp1255", "cp1256", "cp874")
# The characters of everyday text, by their first byte. A wrong code page gives rare ones.
_EVERYDAY = {
    "cp949": {*range(0xA1, 0xA4), 0xA7, *range(0xB0, 0xC9)},
    "gb18030": {*range(0xA1, 0xA4), *range(0xB0, 0xD8)},
    "cp932": {*range(0x81, 0x84), *range(0x88, 0x99)},
    "big5": set(range(0xA1, 0xC7)),
    "euc_jp": {*range(0xA1, 0xA6), *range(0xB0, 0xD0)},
}
_USUAL_WORDS = re.compile(
    "时间|日期|时刻|功率|负荷|电量|用电|温度|气温|時間|日時|日付|年月|時刻|実績|需要|電力|気温|負載|用電|溫度|氣溫"
    "|일시|날짜|시간|일자|전력|수요|기온|사용량"
)
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x80-\xff@-~]*")


def to_utf8(data: bytes, source: str, encoding: str | None, names: Sequence[str], summary: Summary) -> bytes:
    """`names` are those that the options and the grid expect. A code page in which they appear is the right one."""
    chosen = encoding or next((name for mark, name in _BOMS if data.startswith(mark)), None) or _utf16_without_bom(data)
    if chosen is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        if data.isascii() or _decode(data, "utf-8") is not None:
            return data
        if (repaired := _repair_utf8(data)) is not None:
            summary.warn("some bytes are not UTF-8 and were read as cp1252; --encoding overrules that")
            return repaired.encode()
        page = _code_page(data, source, names, summary)
        return data.decode(page, "replace").encode()
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ForecastsysError(f"{source}, line {line}: not {chosen} text; give the right --encoding") from None
    summary.note(f"{chosen} text")
    return text.removeprefix("\ufeff").encode(errors="replace")


def _decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _utf16_without_bom(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return name
    return None


def _repair_utf8(data: bytes) -> str | None:
    """UTF-8 with a few invalid bytes, which are read as cp1252; None if there are many."""
    text = data.decode(errors="surrogateescape")
    invalid = len(re.findall("[\udc80-\udcff]", text))
    if 4 * invalid > len(re.findall("[^\x00-\x7f\udc80-\udcff]", text)):
        return None
    return re.sub("[\udc80-\udcff]", lambda s: bytes([ord(s[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _code_page(data: bytes, source: str, names: Sequence[str], summary: Summary) -> str:
    # Digits say nothing about a code page and would outweigh the few words that do.
    found = list(dict.fromkeys(_NON_ASCII_WORD.findall(data[: 2**20]) or _NON_ASCII_WORD.findall(data)))[:500]
    sample = b" ".join(found)
    decoded = {page: text for page in (*_LATIN, *_CYRILLIC, *_OTHER) if (text := _decode(sample, page)) is not None}
    expected = {word for name in names for word in re.findall(r"\w+", key(name)) if not word.isascii()}
    hits = {page: len(expected & set(re.findall(r"\w+", key(text)))) for page, text in decoded.items()}
    if not any(hits.values()):
        hits = {page: len(_USUAL_WORDS.findall(text)) for page, text in decoded.items()}
    if any(hits.values()):
        matching = max(hits, key=hits.__getitem__)
        summary.note(f"{matching} text")
        return matching
    page = _likeliest(sample, decoded)
    if page is None:
        raise ForecastsysError(
            f"{source}: its encoding is unclear; give --encoding, such as cp1251 or gbk, or save it as UTF-8"
        )
    (summary.warn if page in _OTHER else summary.note)(f"{page} text, by a guess (--encoding overrules it)")
    return page


def _likeliest(sample: bytes, decoded: dict[str, str]) -> str | None:
    non_ascii = sum(byte > 127 for byte in sample)
    # Mostly isolated non-ASCII bytes: accented letters in a Latin script.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?<!\S)[\xc0-\xff]{2}(?!\S)", sample))) < non_ascii:
        return min(
            (page for page in _LATIN if page in decoded), key=lambda p: _count_misplaced(decoded[p]), default=None
        )
    for page in _CYRILLIC:
        if page in decoded and _is_cyrillic(decoded[page]):
            return page
    from charset_normalizer import from_bytes

    pages = [page for page in (*_OTHER, *_CYRILLIC) if page in decoded]
    best = from_bytes(sample, cp_isolation=pages).best() if pages else None
    guessed = [page for page in pages if best and codecs.lookup(page).name == codecs.lookup(best.encoding).name]
    guess = next(iter(guessed or pages), None)
    if guess not in _EVERYDAY or _is_everyday(decoded[guess], guess):
        return guess
    everyday = [page for page in pages if page in _EVERYDAY and _is_everyday(decoded[page], page)]
    cased = (page for page in pages if page not in _EVERYDAY and all(map(str.istitle, decoded[page].split())))
    return next(iter(everyday or cased), None)


def _is_everyday(text: str, page: str) -> bool:
    codes = [letter.encode(page, "replace") for letter in text if not letter.isascii()]
    is_extension = [page in ("cp949", "gb18030") and code[-1] < 0xA1 for code in codes]
    usual = sum(code[0] in _EVERYDAY[page] and not rare for code, rare in zip(codes, is_extension, strict=True))
    return usual >= 0.8 * len(codes)


def _count_misplaced(text: str) -> int:
    """Signs of a wrong code page: the count of symbols inside words, and of capitals after small letters."""
    return sum(
        not letter.isascii() and before.isalpha() and ((letter.isupper() and before.islower()) or _is_symbol(letter))
        for before, letter in pairwise(text)
    )


def _is_symbol(letter: str) -> bool:
    return unicodedata.category(letter)[0] not in "LZ" and letter not in "°²’"


def _is_cyrillic(text: str) -> bool:
    """Whether the words are cased like words and have a natural share of vowels."""
    found = [word for word in text.split() if sum(not letter.isascii() for letter in word) > 1]
    cased = sum(bool(re.fullmatch(r"[А-ЯЁІЇЄ]{0,2}[а-яёіїє]+|[А-ЯЁІЇЄ]+", word.strip("[]_|"))) for word in found)
    letters = "".join(found).lower()
    return cased >= 0.7 * len(found) > 0 and sum(letter in "аеиоуыэюяёіїє" for letter in letters) >= 0.28 * len(letters)
