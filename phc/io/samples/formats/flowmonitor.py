"""Reads a flow's histogram from the XML of ns-3's FlowMonitor, which lists only bins in use."""

import dataclasses
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NoReturn
from xml.parsers import expat

from phc.errors import FormatError
from phc.io.encoding import legible
from phc.io.samples.formats.logs import pattern_advice
from phc.io.samples.request import Log, Request, counted
from phc.io.samples.source import Source
from phc.io.samples.table.extract import extract, own_columns
from phc.io.samples.table.table import Row, table_of
from phc.io.samples.trace import Trace

CLASSIFIER = ("sourceAddress", "destinationAddress", "protocol", "sourcePort", "destinationPort")


def recognises(source: Source, request: Request) -> bool:
    return bool(re.match(r"<(\?xml|!DOCTYPE|FlowMonitor)", source.text.opening[0]))


def safe_parser() -> Any:
    """Entities are declared in a document type, so refusing that expands none."""

    def refuse(*_: object) -> NoReturn:
        raise FormatError("the XML has a document type, which may declare entities; remove it")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    return parser


class Flows:
    """Collects the elements. A flow's addresses come after all the histograms."""

    def __init__(self, source: Source) -> None:
        self.source, self.parser = source, safe_parser()
        self.parser.StartElementHandler = self.start
        self.attributes: dict[str, dict[str, str]] = {}  # by flow
        self.bins: list[tuple[int, list[str]]] = []
        self.begun, self.flow, self.histogram = False, "", ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber + self.source.skip
        if not self.begun and tag != "FlowMonitor":
            cure = pattern_advice(self.source.text.opening) or "; read it with --pattern"
            raise FormatError(f"this is XML, but not that of ns-3's FlowMonitor{cure}")
        self.begun = True
        if tag == "Flow":
            self.flow = attributes.get("flowId", "")
            self.attributes.setdefault(self.flow, {}).update(attributes)
        elif tag.endswith("Histogram"):
            self.histogram = tag.removesuffix("Histogram")
        elif tag == "bin":
            try:  # `start` is printed with six digits, too few for neighbours to share an edge
                index, width = int(attributes["index"]), Decimal(attributes["width"])
                cells = [str((index + 1) * width), attributes["count"], str(index * width)]
            except (KeyError, ValueError, ArithmeticError):
                raise FormatError(f"line {line:,}: a bin lacks its index, width or count") from None
            self.bins.append((line, [*cells, self.histogram, self.flow]))

    def rows(self) -> Iterator[Row]:
        try:
            for k, block in enumerate(self.source.text.blocks):
                self.parser.Parse(legible(block if k else block.lstrip()), False)
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            raise FormatError(f"the XML is damaged or cut short ({error})") from None
        if not self.bins:
            raise FormatError(
                "FlowMonitor saved no histogram; call SerializeToXmlFile with enableHistograms true"
            )
        for line, cells in self.bins:
            flow = self.attributes.get(cells[-1], {})
            yield line, [*cells, *(flow.get(name, "") for name in CLASSIFIER)]


def read(source: Source, request: Request, log: Log) -> Trace:
    own_columns(request, "XML", "column")
    flows, name = Flows(source), str(request.column or "delay").removesuffix("Histogram")

    def describe(labels: dict[int, str]) -> dict[str, Any]:
        lost = flows.attributes.get(labels.get(4, ""), {}).get("lostPackets", "")
        if re.fullmatch(r"[1-9][0-9]{0,17}", lost):
            log.warn("lost_packets", f"left out {counted(int(lost), 'lost packet')}")
        return {"name": labels[3], "unit": "bytes" if labels[3] == "packetSize" else "s"}

    header = ["(upper edge)", "(count)", "(lower edge)", "histogram", "flowId", *CLASSIFIER]
    table = table_of(header, flows.rows(), known=True, series=[3, 4], key=3, describe=describe)
    table.lower_edges = 2
    log.notes.append("this is a histogram of ns-3's FlowMonitor")
    request = dataclasses.replace(request, column=1, histogram=2, cumulative=False, decimal=".")
    return extract(table, request, log, name)
