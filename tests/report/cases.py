"""Small traces, and reports read back as plain values."""

import base64
import json
import warnings
import zlib
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from mmsim.analysis.tables import Analysis
from mmsim.report.page import write_report
from mmsim.simulation.simulate import simulate
from tests.simulation.cases import plan_of

AWKWARD_NAMES = ["$x^$ & y", "</script>", "<img src=x>", "_a_b", "=1+1", "Гости", "会議室"]

_WITHOUT_CONTENT = ("meta", "link", "img", "input", "br")


def trace_of(folder, scenario, *links):
    simulate(scenario, plan_of(scenario, *links), folder / "trace.h5", workers=1)
    return folder / "trace.h5"


def report_of(trace, path=None, **part):
    path = path or trace.with_name("report.html")
    with Analysis(trace, **part) as analysis, warnings.catch_warnings():
        warnings.simplefilter("error")
        write_report(analysis.trace, analysis.results, path, analysis.selection)
    return Page(path)


class Page(HTMLParser):
    """``text`` holds the text inside each element with an id, and ``images`` the words in each picture."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.images = path, [], []
        self.text, self._open = defaultdict(str), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.append((tag, attributes))
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.images.append([each.text.lstrip("\u200b") for each in svg.iterfind(".//{*}text")])
        if tag not in _WITHOUT_CONTENT:
            self._open.append((tag, attributes.get("id")))

    def handle_endtag(self, tag):
        while self._open.pop()[0] != tag:
            pass

    def handle_data(self, data):
        for name in {name for _, name in self._open}:
            self.text[name] += data

    def words(self, name):
        return " ".join(self.text[name].split())

    @property
    def reel(self):
        return json.loads(self.text["reel"])

    def frames(self, name):
        packed = self.reel["arrays"][name]
        values = np.frombuffer(zlib.decompress(base64.b64decode(packed["data"])), f"<u{packed['bytes']}")
        return values.reshape(len(self.reel["times"]), -1)
