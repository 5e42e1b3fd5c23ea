"""The Windows code pages in which Excel saves CSV, and which of them a text is likely to be in."""

import re

# For each, the bytes of its language's everyday characters. Where several fit, the earlier is
# likelier: Korean's bytes are also Chinese ones, and any bytes are letters in a one-byte page.
_EVERYDAY = {
    "cp932": rb"[\x81-\x84\x88-\x98].",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "cp936": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
    "cp1251": rb"[\xa8\xaa\xaf\xb2\xb3\xb8-\xba\xbf-\xff]",
    "cp1253": rb"[\xb8-\xfe]",
}
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257")
_OTHERS = ("cp1255", "cp1256", "cp1258", "cp874", "cp850", "cp866", "mac-roman")
CODE_PAGES = (*_LATIN, *_EVERYDAY, *_OTHERS)
_SIGNS = "µμ°℃Ω±²×–—‘’“”„«»…€\xa0"


def decodings(data: bytes) -> dict[str, str]:
    """The text under each code page that can hold these bytes."""
    texts = {}
    for page in CODE_PAGES:
        try:
            texts[page] = data.decode(page)
        except UnicodeDecodeError:
            continue
    return texts


def reads_naturally(text: str, page: str) -> bool:
    """Whether the text is spelt as the languages of this code page are."""
    text = re.sub(f"[{_SIGNS}]", " ", text)
    foreign = {c for c in text if not c.isascii()}
    if page in _LATIN:
        # Accented letters stand among plain ones, and a word has no capital after a small letter.
        words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
        return all(map(str.isalpha, foreign)) and all(
            (len(word) == 1 or re.search("[A-Za-z]", word))
            and not re.search(r"[^\x00-\x7f]{4}", word)
            and (word.isupper() or not any(c.isupper() and not c.isascii() for c in word[1:]))
            for word in words
        )
    everyday = _EVERYDAY.get(page)
    return everyday is not None and all(
        re.fullmatch(everyday, c.encode(page, "replace"), re.DOTALL) for c in foreign
    )
