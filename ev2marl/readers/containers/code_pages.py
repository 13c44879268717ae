"""Text that is not Unicode. Digits never depend on its code page, but names do."""

import codecs
import re
from itertools import islice

_WESTERN = ("cp1252", "iso8859-15", "mac-roman", "cp850")
_WESTERN_LETTER = "[äöüÄÖÜßéèêëàâçîïôûÉøåæ€£°]"
# A few Czech or Polish names can also be read as Western ones, so the zone settles those.
_CENTRAL_ZONE = "Warsaw|Prague|Bratislava|Budapest|Ljubljana|Zagreb|Sarajevo|Belgrade|Bucharest"
_COUNTRIES = {
    "Tokyo": b"jp",
    "Shanghai": b"cn",
    "Taipei": b"tw",
    "Seoul": b"kr",
    "Moscow": b"ru",
    "Istanbul": b"tr",
    "Athens": b"gr",
    "Riga": b"lv",
    "Vilnius": b"lt",
}
# The detector names pages as browsers do, for which Python has these supersets.
_SUPERSETS = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "Big5": "cp950", "windows-874": "cp874"}
_MULTI_BYTE = {"cp932", "cp949", "cp950", "gbk", "gb18030", "euc_jp"}
_STRAY = "[\udc80-\udcff]"


def decode_legacy(content: bytes, zone: str | None) -> tuple[str, str]:
    """The text, and the code page that fits it best."""
    # What is valid UTF-8 stays so, since files are patched and appended to in other encodings.
    text = content.decode("utf-8", "surrogateescape")
    encoding = _likeliest_page(text, zone or "")
    if encoding not in _WESTERN:
        # Two of these letters in a row can be valid UTF-8 by chance, so whole lines are judged.
        order = (encoding, "utf-8") if encoding in _MULTI_BYTE else ("utf-8", encoding)
        return "".join(_decode_line(line, *order) for line in content.splitlines(True)), encoding
    letters = {0xDC00 + code: bytes([code]).decode(encoding, "replace") for code in range(128, 256)}
    return text.translate(letters), encoding


def _likeliest_page(text: str, zone: str) -> str:
    from chardetng_py import detect

    cells = (re.split('[,;\t"]', line) for line in text.splitlines() if not line.isascii())
    odd = (cell for row in islice(cells, 20_000) for cell in row if re.search(_STRAY, cell))
    sample = "\n".join(islice(dict.fromkeys(odd), 2_000)) + "\n"
    strays = bytes(ord(stray) - 0xDC00 for stray in re.findall(_STRAY, sample))

    def western_letters(encoding: str) -> int:
        return len(re.findall(_WESTERN_LETTER, strays.decode(encoding, "replace")))

    western = max(_WESTERN, key=western_letters)
    is_western = western_letters(western) == len(strays) and not re.search(_STRAY * 3, sample)
    country = next((code for city, code in _COUNTRIES.items() if city in zone), None)
    name = (
        "cp1252" if is_western else detect(sample.encode("utf-8", "surrogateescape"), tld=country)
    )
    encoding = codecs.lookup(_SUPERSETS.get(name, name)).name
    if encoding != "cp1252":
        return encoding
    return "cp1250" if re.search(_CENTRAL_ZONE, zone) and b"\xa3" not in strays else western


def _decode_line(line: bytes, encoding: str, fallback: str) -> str:
    try:
        return line.decode(encoding)
    except UnicodeDecodeError:
        return line.decode(fallback, "replace")
