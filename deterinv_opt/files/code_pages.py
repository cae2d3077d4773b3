"""Which Windows code page a file is in. Detectors do poorly on a few words, so known words come first."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_FOOD = (
    "菜瓜果肉奶茶米豆蛋油酒水花白青红黄黑大小生牛羊西南土香蕉梨桃莓橙橘柚葡萄菇椒茄葱姜蒜笋藕芹菠卜包糕酸腐子草片汁甜"
)
# Common in the names of groceries. Bytes of another language seldom land on them.
_FAMILIAR = {
    "cp936": frozenset(_FOOD + "鸡鸭猪鱼虾苹萝面饼鲜叶兰头条肠饭"),
    "cp950": frozenset(_FOOD + "雞鴨豬魚蝦蘋蘿蔔麵餅鮮葉蘭頭條腸飯紅黃蔥薑"),
    "cp932": frozenset(_FOOD + "乳卵魚鶏豚野根玉納食" + "".join(map(chr, range(ord("ぁ"), ord("ヶ"))))),
    "cp949": frozenset(
        "우유사과배추김치두부계란달걀고기소돼지닭생선빵쌀감자양파마늘오이당근딸포도수박바나토상시금콩물버섯요구르트즈식"
        "어묵징새호귤복숭아참외무대가리스라면주음료채밥떡장국산"
    ),
}
_ENOUGH_LETTERS = 12


def _readings(content: bytes, pages: list[str]) -> dict[str, str]:
    readings = {}
    for page in pages:
        with suppress(UnicodeError):
            readings[page] = content.decode(page)
    return readings


def _letters(text: str) -> set[str]:
    return {sign for sign in text if not sign.isascii() and sign.isalpha()}


def _looks_western(sample: bytes) -> bool:
    """Western text has few bytes above 127, and seldom in a run."""
    high = [byte > 127 for byte in sample]
    in_runs = sum(a and b and c for a, b, c in zip(high, high[1:], high[2:], strict=False))
    return in_runs < 0.2 * sum(high) and not set(sample.decode("cp1252", errors="replace")) & set("\ufffd¹³¿¾¥")


def _is_hangul(readings: dict[str, str]) -> bool:
    letters = _letters(readings.get("cp949", ""))
    return sum("가" <= letter <= "힣" for letter in letters) >= 0.9 * len(letters) > 0


def _by_familiar_letters(readings: dict[str, str]) -> str | None:
    shares = {
        page: len(letters & familiar) / len(letters)
        for page, familiar in _FAMILIAR.items()
        if (letters := _letters(readings.get(page, "")))
    }
    best, second, *_ = [*sorted(shares.values(), reverse=True), 0, 0]
    page = max(shares, key=lambda page: shares[page], default=None)
    enough = best > 0.5 if page != "cp949" and _is_hangul(readings) else best >= 0.25
    return page if enough and best > 1.5 * second else None


def _chinese_or_korean(readings: dict[str, str], path: Path) -> str:
    """Korean bytes are always valid Chinese. Chinese bytes soon give a letter that is not Korean."""
    if not _is_hangul(readings):
        return "cp936"
    if len(_letters(readings["cp949"])) >= _ENOUGH_LETTERS:
        return "cp949"
    chinese, korean = ("".join(s for s in readings[page] if not s.isascii())[:8] for page in ("cp936", "cp949"))
    raise InputError(
        f"{path} is not UTF-8, and has too little text to tell Chinese ({chinese}) from Korean ({korean}). "
        "Give --encoding gbk or --encoding cp949."
    )


def guess_code_page(content: bytes, path: Path, known_headers: Callable[[str], int]) -> str:
    from charset_normalizer import from_bytes

    lines = content[: 2**22].splitlines()[: -1 if len(content) > 2**22 else None]
    sample = b"\n".join([line for line in lines if not line.isascii()][:200])
    scores = {page: known_headers(text) for page, text in _readings(b"\n".join(lines[:50]), _PAGES).items()}
    readings = _readings(sample, [page for page, score in scores.items() if score == max(scores.values())])
    if len(readings) == 1:
        return next(iter(readings))
    if not readings or ("cp1252" in readings and _looks_western(sample)):
        return "cp1252"
    if familiar := _by_familiar_letters(readings):
        return familiar
    best = from_bytes(sample, cp_isolation=list(readings)).best()
    in_doubt = ("cp949", "gbk", *["cp950", "cp932"] * _is_hangul(readings))
    if best is not None and best.encoding in in_doubt and {"cp936", "cp949"} <= set(readings):
        return _chinese_or_korean(readings, path)
    return best.encoding if best else next(iter(readings))
