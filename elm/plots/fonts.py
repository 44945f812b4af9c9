"""Fonts for names in scripts that the default font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def with_fonts(figure: Figure) -> Figure:
    """Let each text fall back on an installed font that has its letters."""
    for text in figure.findobj(lambda artist: isinstance(artist, Text)):
        if isinstance(text, Text) and not text.get_text().isascii():
            available = _letters(font_manager.findfont(text.get_fontproperties()))
            missing = frozenset(map(ord, "".join(text.get_text().split()))) - available
            if missing and (name := _font_with(missing)):
                text.set_fontfamily([*text.get_fontfamily(), name])
    return figure


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _font_with(letters: frozenset[int]) -> str | None:
    """Failing a real one, Matplotlib's font of placeholders, which at least draws in silence."""
    fonts = {font.name: font.fname for font in font_manager.fontManager.ttflist}
    last = next((name for name in fonts if name.startswith("Last Resort")), None)
    return next(
        (name for name, path in fonts.items() if name != last and letters <= _letters(path)), last
    )
