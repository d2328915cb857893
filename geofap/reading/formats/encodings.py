"""The code page of text that does not state one."""

from __future__ import annotations

import re

from charset_normalizer import from_bytes

from geofap.errors import InputError

NAME_THE_ENCODING = "Save it as UTF-8, or name its encoding with --encoding (such as cp949, cp1252, cp1251)."
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
# The second byte of a Chinese, Japanese or Korean character may be an ASCII letter or bracket.
_WORD = re.compile(rb"[^\x00-\x3f]+")
# Windows' code pages, which is what spreadsheets and GIS programs save in. Of equally likely ones, the first.
_TWO_BYTE = ("CP949", "GBK", "CP932", "CP950")
_ALPHABETS = ("CP1251", "CP1253", "CP1255", "CP1256", "CP874")
_SAMPLE_BYTES = 400
# About half of the common Chinese characters also decode to common Korean syllables.
_SURELY_KOREAN_SYLLABLES = 10


def infer_encoding(raw: bytes, name: str, *, remedy: str = NAME_THE_ENCODING) -> tuple[str, str]:
    """UTF-8; or else the code page that gives the likeliest words, and a warning that shows one of them."""
    if _try_decoding(raw, "UTF-8") is not None:
        return "UTF-8", ""
    lenient = raw.decode("UTF-8", errors="replace")
    likely = _likely_code_pages(raw)
    is_mostly_utf8 = len(_NOT_ASCII.findall(lenient)) >= 2 * lenient.count("\ufffd")
    if is_mostly_utf8 and not (likely and likely[0] in _TWO_BYTE and not _is_in_latin_letters(raw)):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise InputError(f"{name} is UTF-8 but for a stray byte on line {line}. Type that line again.")
    if not likely:
        raise InputError(f"{name} is not UTF-8, and its code page cannot be told from its words. {remedy}")
    if len(likely) > 1 and likely[0] in _ALPHABETS:
        readings = ", ".join(f"{encoding} ('{_sample_word(raw, encoding)}')" for encoding in likely)
        raise InputError(f"{name} does not state its encoding, and could be any of {readings}. {remedy}")
    encoding = likely[0]
    is_chinese_too = encoding == "CP949" and re.search(r"[\u4e00-\u9fff]", _try_decoding(raw, "GBK") or "")
    other = f" In GBK it is '{_sample_word(raw, 'GBK')}'." if is_chinese_too else ""
    question = f"Is '{_sample_word(raw, encoding)}' wrong?{other}"
    return encoding, f"{name} does not state its encoding and was read as {encoding}. {question} {remedy}"


def _likely_code_pages(raw: bytes) -> list[str]:
    """Those that are likeliest, if several are equally so."""
    korean = _try_decoding(raw, "CP949")
    korean_share = 0 if korean is None else _share_of_common_korean(korean)
    letters = set(re.findall(r"[^\W\x00-\x7f]", korean or ""))
    if korean_share == 1 and (not letters or len(letters) >= _SURELY_KOREAN_SYLLABLES):
        return ["CP949"]
    if korean_share < 0.8 and _is_in_latin_letters(raw):
        return _latin_code_page(raw)
    possible = [
        encoding
        for encoding in (*_TWO_BYTE, *_ALPHABETS)
        if _try_decoding(raw, encoding) is not None and (encoding != "CP949" or korean_share >= 0.6)
    ]
    if re.search(r"[\uff61-\uff9f]{2}", _try_decoding(raw, "CP932") or "") and "GBK" in possible:
        # Any Chinese passes for half-width katakana.
        possible.remove("CP932")
    # A table is nearly all digits, which would drown its few words; and short samples are not judged at all.
    words = b" ".join(_foreign_words(raw)) + b" "
    sample = words * (_SAMPLE_BYTES // len(words) + 1)
    ranks = {}
    for encoding in possible:
        if (match := from_bytes(sample, cp_isolation=[encoding], threshold=0.3).best()) is not None:
            ranks[encoding] = (round(match.chaos, 1), encoding in _ALPHABETS, -round(match.coherence, 1))
    if korean_share == 1 and ranks.get("CP949", (1,))[0] <= ranks.get("GBK", (1,))[0]:
        # Nothing but common syllables: Chinese must have fewer flaws, not merely commoner characters.
        return ["CP949"]
    best = [encoding for encoding, rank in ranks.items() if rank == min(ranks.values())]
    return best or _latin_code_page(raw)


def _foreign_words(raw: bytes) -> list[bytes]:
    return [word for word in dict.fromkeys(_WORD.findall(raw)) if not word.isascii()][:500]


def _is_in_latin_letters(raw: bytes) -> bool:
    """Accents and signs stand alone among ASCII letters, whereas other scripts make whole words."""
    runs = re.findall(rb"[\x80-\x9f\xa1-\xff]+", b" ".join(_foreign_words(raw)))
    return 2 * sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs))


def _latin_code_page(raw: bytes) -> list[str]:
    """Western, unless that puts signs inside words, as it does with Polish. Names alone tell no more."""
    readings = {encoding: _try_decoding(raw, encoding) for encoding in ("CP1252", "CP1250")}
    faults = {
        encoding: len(re.findall(r"[£¥³¹¼¾¯][a-z]|[a-z][£¥¹¿¾¯]", text))
        for encoding, text in readings.items()
        if text is not None and not re.search(r"[^\x00-\x7f\xa0]{5}", text)
    }
    return sorted(faults, key=faults.__getitem__)[:1]


def _sample_word(raw: bytes, encoding: str) -> str:
    text = raw.decode(encoding)
    word = re.search(r"\w{0,12}[^\W\x00-\x7f]\w{0,12}", text) or re.search(
        r"\w{0,12}[^\x00-\x7f]\w{0,12}", text
    )
    return word.group() if word else ""


def _try_decoding(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _share_of_common_korean(text: str) -> float:
    # A Western accent and the letter after it decode too, but to rare syllables or to Hanja.
    # Lead bytes A1 to A3 are punctuation, such as the degree sign; B0 to C8 are the common syllables.
    pairs = [character.encode("cp949") for character in set(_NOT_ASCII.findall(text))]
    common = sum(pair[-1] >= 0xA1 and (0xA1 <= pair[0] <= 0xA3 or 0xB0 <= pair[0] <= 0xC8) for pair in pairs)
    return common / len(pairs)
