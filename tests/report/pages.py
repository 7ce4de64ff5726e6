"""Users' awkward text, and reading a report without a browser."""

from html.parser import HTMLParser

NAMES = ["=1+1", r"$\nonsense{$ 5", "珊瑚砂-3", "</svg><img src=x>", "_S5 & {{ 7*7 }}"]
TITLE = "</title><script>document.title = 'run'</script> 码头"
SITE = {
    "limit": 0.06,
    "layer": [
        {"name": "<b>松砂</b> $a$", "thickness": 4.0, "unit_weight": 18.0, "given": {"Dr": 0.3}},
        {"name": "@dense", "thickness": 6.0, "unit_weight": 19.0, "given": {"Dr": 0.7}},
    ],
    "load": {"kind": "strip", "width": 10.0, "pressure": 120.0},
}


class Page(HTMLParser):
    """`tags` has each tag with its attributes; `plots` the text of each SVG; `text` all that is read."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.plots, self.pieces, self.inside = [], [], [], None
        self.feed(path.read_text("utf-8"))
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("svg", "script", "style"):
            self.inside = tag
            self.plots += [[]] * (tag == "svg")

    def handle_endtag(self, tag):
        if tag == self.inside:
            self.inside = None

    def handle_data(self, data):
        if self.inside == "svg":
            self.plots[-1].append(data)
        elif self.inside is None:
            self.pieces.append(data)
