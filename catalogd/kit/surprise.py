"""How unlikely a reading of some bytes is, in rough bits.

Statistics need more text than one title holds. This uses what is known beforehand: each East Asian
standard sets its everyday characters apart, and words keep to one script and one pattern of case.
"""

import re
from functools import lru_cache

_ASCII = 5.0
_FREQUENT = 8.0
_RARE = 22.0
_INVALID = 36.0

# (first code, last code, bits), the first match deciding.
_ZONES = {
    "gb18030": ((0xB0A1, 0xD7FE, 13), (0xA1A1, 0xA1FE, 11), (0xA3A1, 0xA5FE, 12), (0xD8A1, 0xF7FE, 17)),
    "big5hkscs": ((0xA440, 0xC67E, 13.5), (0xA140, 0xA2FE, 12), (0xC940, 0xF9D5, 20)),
    "cp932": ((0x829F, 0x8396, 7), (0x8140, 0x829A, 10), (0x889F, 0x9872, 12), (0xA1, 0xDF, 9.5)),
    "cp949": ((0xB0A1, 0xC8FE, 14), (0xA1A1, 0xA3FE, 12), (0xCAA1, 0xFDFE, 19)),
}
DOUBLE_BYTE = tuple(_ZONES)
# In these, the second byte of an everyday character is never below 0xA1.
_EUC = ("gb18030", "cp949")
_CHINESE = (
    "的一是不了在人有我他中大上你心天情年生子小花月歌曲光之白山水海夜雨星春秋日明好美女王李林周"
    "起青想相思念地家朋友走回到多少也那就要最新老金行道路空城雪香自己再今世界只能如果没知手"
)
_FREQUENT_CHARACTERS = {
    "gb18030": _CHINESE + "爱这个们来为国说时会风梦乐红张刘陈杨华学东长无见过还云飞恋专辑选经",
    "big5hkscs": _CHINESE + "愛這個們來為國說時會風夢樂紅張劉陳楊華學東長無見過還雲飛戀專輯選經",
    "cp932": "",
    "cp949": (
        "이다의는에을가하고지한로기사서은도를나리자아어대시인수그일정해라보마우니여게내주요만상소부전"
        "성제면들구무장신원미오스랑너날노래김박최영진민희현경동비바람별밤꽃눈물길말음없있것연화유조"
        "선세모거러네데야와저운름울년녀남안월중공금국문방분생속실심양용위추트히드르강봄꿈집곡승윤은"
    ),
}
_LETTERS = {
    "cp1252": (
        ("éáíóäöüèàñãçåøæß’", 6),
        ("êâôúðþõëîïûùòìý“”‘–—…«»¡¿©®°´\xa0", 8),
        ("œšžÿ·•™ºª²³½×£€§„", 11),
    ),
    "cp1251": (
        ("оеаинтсрвл", 4),
        ("кмдпуяыьгзб", 5.5),
        ("чйхжшюі", 7),
        ("цщэфёъїє’“”–—…«»№", 8.5),
        ("ўґјљњћђџ©°\xa0„", 11),
    ),
}
_WESTERN_LETTER = "À-ÖØ-öø-ÿ"
_WIDE = "[\u2e80-\ud7ff\uf900-\ufaff\uff61-\uff9f]"
# What real text seldom does, and the bits that each instance adds.
_ODDITIES = {
    "cp1252": (
        (f"[{_WESTERN_LETTER}](?=[{_WESTERN_LETTER}])", 1),
        ("[^\0-\x7f](?=[^\0-\x7f]{2})", 5),
        ("[a-zß-öø-ÿ](?=[À-ÖØ-Þ])|[à-öø-ÿ](?=[A-Z])", 7),
        # Only Icelandic has common words with no ASCII letter.
        ("(?<![A-Za-z])(?![Þþ][áóúæ]\\b)[^\0-\x7f]{2,}(?![A-Za-z])", 6),
        ("(?<=\\w)[¡¿©§]|[®°™](?=[^\\W\\dCF])", 6),
    ),
    "cp1251": (
        ("[A-Za-z](?=[Ѐ-ӿ])|[Ѐ-ӿ](?=[A-Za-z])", 10),
        ("[A-Za-z] [Ѐ-ӿ]\\b|\\b[Ѐ-ӿ] [A-Za-z]", 3),
        ("[а-џ](?=[Ѐ-Я])|[Ѐ-Я]{2}(?=[а-џ])", 9),
        ("(?i)\\b[ъыь]|[аеёиоуыэюя][ъыь]|\\b[бвгджзклмнпрстфхцчшщ]+й", 8),
        ("(?i)[бвгджзйклмнпрстфхцчшщ](?=[бвгджзйклмнпрстфхцчшщ]{3})", 4),
        ("\\b[Ѐ-Я]{2}", 3),
    ),
} | dict.fromkeys(DOUBLE_BYTE, ((f"[A-Za-z](?={_WIDE})|{_WIDE}(?=[A-Za-z])", 6),))
_CAPITAL = 0.5


def surprise(text: str, encoding: str) -> float:
    """The bits it takes to tell `text`, knowing that it was written in `encoding`."""
    odd = sum(bits * len(re.findall(pattern, text)) for pattern, bits in _ODDITIES[encoding])
    return odd + sum(_character_bits(character, encoding) for character in text)


@lru_cache(maxsize=16384)
def _character_bits(character: str, encoding: str) -> float:
    if character.isascii():
        return _ASCII
    if character == "\ufffd":
        return _INVALID
    if encoding in _ZONES:
        return _double_byte_bits(character, encoding)
    bits = next((bits for letters, bits in _LETTERS[encoding] if character.lower() in letters), 15)
    return bits + (_CAPITAL if character.isupper() else 0)


def _double_byte_bits(character: str, encoding: str) -> float:
    if character in _FREQUENT_CHARACTERS[encoding]:
        return _FREQUENT
    code = int.from_bytes(character.encode(encoding, "ignore"))
    if encoding in _EUC and code & 0xFF < 0xA1:
        return _RARE - 2
    return next((bits for first, last, bits in _ZONES[encoding] if first <= code <= last), _RARE)
