"""What every page of a book must satisfy."""

import html
import re
from urllib.parse import unquote, urlsplit

PHONE = 360
# A4 with margins of 12 mm, at 96 pixels to the inch.
PAPER = 703
WIDTH = "document.documentElement.scrollWidth"
CLIPPED = """[...document.querySelectorAll("main *")]
    .filter(item => getComputedStyle(item).overflowX != "visible")
    .filter(item => item.scrollWidth > item.clientWidth + 1).length"""


def dead_links(out, top=None):
    """Those of the pages in `out`. No link may leave the folder `top`, by default the same."""
    dead = []
    for page in out.rglob("*.html"):
        for link in re.findall(r' (?:href|src)="(?!data:|http)([^"]*)"', page.read_text("utf-8")):
            parts = urlsplit(html.unescape(link))
            target = (page.parent / unquote(parts.path or page.name)).resolve()
            if not target.is_file() or not target.is_relative_to((top or out).resolve()):
                dead.append((page.name, link))
            elif parts.fragment:
                anchors = re.findall(r' id="([^"]*)"', target.read_text("utf-8"))
                if unquote(parts.fragment) not in map(html.unescape, anchors):
                    dead.append((page.name, link))
    return dead


def assert_fits_phone_and_paper(page):
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    page.set_viewport_size({"width": PHONE, "height": 800})
    assert page.evaluate(WIDTH) == PHONE, page.url
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PAPER, "height": 800})
    assert (page.evaluate(WIDTH), page.evaluate(CLIPPED)) == (PAPER, 0), page.url
    page.emulate_media(media="screen")
