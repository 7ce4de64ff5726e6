"""Users' awkward text, and reading a report without a browser."""

from html.parser import HTMLParser

NAMES = ["=1+1", r"$\nonsense{$ 5", "珊瑚砂-3", "</svg><img src=x>", "_S5 & {{ 7*7 }}"]
TITLE = "</title><script>document.title = 'run'</script> 码头"
# What a client should not meet in a summary: flags, files, keys and the sampler's terms.
JARGON = r"--\w|\.nc\b|\.toml\b|\bdraws?\b|elpd|converge|posterior|prior\b|different points|\bsd\b"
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
        self.starts = {}
        self.feed(path.read_text("utf-8"))
        self.text = " ".join("".join(self.pieces).split())

    def part(self, name):
        """The text of the section with this id."""
        places = [*self.starts.values(), None]
        index = list(self.starts).index(name)
        return " ".join("".join(self.pieces[places[index] : places[index + 1]]).split())

    def handle_starttag(self, tag, attrs):
        if tag == "section":
            self.starts[dict(attrs)["id"]] = len(self.pieces)
        self.tags.append((tag, dict(attrs)))
        if tag in ("svg", "script", "style"):
            self.inside = tag
            self.plots += [[]] if tag == "svg" else []

    def handle_endtag(self, tag):
        self.pieces += [" "] if tag in ("p", "td", "th", "li", "h3") else []
        if tag == self.inside:
            self.inside = None

    def handle_data(self, data):
        if self.inside == "svg":
            self.plots[-1].append(data)
        elif self.inside is None:
            self.pieces.append(data)
