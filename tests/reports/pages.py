"""Small models to report on, and a way to read a page as text."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

QUIET = {"backend": "inline", "seed": 1, "progress": False}
AWKWARD = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\frac{$ & $x_1$",
    "_[bold red]待ち{{ 7*7 }}[/]",
]


def cost(rng, scale=1.0, label=""):
    if scale < 0:
        raise ValueError("<b>negative</b> scale")
    return {"cost": scale * rng.uniform(1, 3)}


def thirty(rng):
    return {f"ward_{n}.length_of_stay": x for n, x in enumerate(rng.uniform(1, 3, size=30))}


def awkward(rng, label=""):
    return {name: rng.uniform(1, 3) for name in AWKWARD}


def queue(sim):
    wait = 0.0
    while True:
        if wait == 0.0:
            sim.regenerate()
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(2))


class Page(HTMLParser):
    """`text` is what the body says, `of` the text by class, and `charts` each chart's labels."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.charts, self.of = set(), [], [], {}
        self._open, self._words = [], []
        self.feed(html if isinstance(html, str) else html.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[key] for key in ("src", "srcset", "href") if key in attributes]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.charts.append([each.text for each in svg.iterfind(".//{*}text")])
        elif tag not in ("meta", "link", "source", "br"):
            self._open.append(attributes.get("class", tag))

    def handle_endtag(self, tag):
        self._open.pop()

    def handle_data(self, data):
        if "head" not in self._open:
            self._words.append(data)
            for name in set(self._open):
                self.of[name] = self.of.get(name, "") + data
