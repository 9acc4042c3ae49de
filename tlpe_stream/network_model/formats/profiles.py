"""Looks through the XML of CGMES profiles, for what PowSyBl passes over or cannot place."""

import re
from urllib.parse import unquote_plus
from xml.parsers import expat

from tlpe_adapters.errors import InputError

_PROFILE = re.compile(rb"<\w+:Model\.profile>([^<]+)")
_UNUSED_PROFILE = re.compile(rb"DiagramLayout|GeographicalLocation|Dynamics|StateVariables")
_VALUES = frozenset(f"ACLineSegment.{symbol}" for symbol in ("r", "x", "bch"))
_IN_SERVICE, _BOUNDARY = "Equipment.inService", "TopologicalNode.boundaryPoint"
# NEPLAN names CIM 16 and its equipment profile as the IEC did before CGMES.
_OLDER_NAMES = {
    b"TC57/2012/CIM-schema-cim16": b"TC57/2013/CIM-schema-cim16",
    b"http://iec.ch/TC57/61970-452/Equipment/3": b"http://entsoe.eu/CIM/EquipmentCore/3/1",
}


def is_profile(head: bytes) -> bool:
    return b"rdf-syntax-ns" in head.replace(b"\0", b"")


def is_needed(head: bytes) -> bool:
    """Diagrams, maps, dynamics and solved states would only take memory."""
    profiles = _PROFILE.findall(head)
    return not (profiles and all(map(_UNUSED_PROFILE.search, profiles)))


def as_cgmes(content: bytes) -> bytes:
    for older, current in _OLDER_NAMES.items():
        content = content.replace(older, current, 1)
    return content


class Survey:
    """Refuses damaged XML, a line's value that is no number, and a line that is listed twice."""

    def __init__(self) -> None:
        self.lines: dict[str, str] = {}
        """Where each is defined, by its mRID."""
        self.out_of_service: set[str] = set()
        self.boundary_nodes: set[str] = set()
        self.has_states = False
        """Whether any profile says which terminals are connected."""
        self._subject, self._text = "", [""]

    def read(self, file: str, content: bytes) -> None:
        self._file, self._parser = file, expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.EntityDeclHandler = self._refuse_entities
        try:
            self._parser.Parse(content, True)
        except expat.ExpatError as error:
            problem = expat.ErrorString(error.code)
            raise InputError(f"{self._place}: the XML is damaged ({problem}).") from None
        except (ValueError, LookupError):
            raise InputError(f"{file}: its encoding cannot be read. Save it as UTF-8.") from None

    @property
    def _place(self) -> str:
        return f"{self._file}, line {self._parser.CurrentLineNumber}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        kind = tag.rpartition(":")[2]
        if key := attributes.get("rdf:ID") or attributes.get("rdf:about"):
            self._subject = unquote_plus(re.sub("^#?(urn:uuid:)?_?", "", key)).strip()
        if kind == "ACLineSegment" and "rdf:ID" in attributes:
            if first := self.lines.get(self._subject):
                raise InputError(
                    f"{self._place}: the branch {self._subject} is also defined at {first}. Give "
                    "just one version of the model."
                )
            self.lines[self._subject] = self._place
        elif kind in _VALUES or kind in (_IN_SERVICE, _BOUNDARY):
            self._text = []
            self._parser.CharacterDataHandler = self._text.append
        elif kind.endswith("Terminal.connected"):
            self.has_states = True

    def _end(self, tag: str) -> None:
        if not self._parser.CharacterDataHandler:
            return
        self._parser.CharacterDataHandler = None
        text = "".join(self._text).strip()
        if tag.endswith(_IN_SERVICE):
            self.out_of_service.update([self._subject] * (text == "false"))
        elif tag.endswith(_BOUNDARY):
            self.boundary_nodes.update([self._subject] * (text == "true"))
        elif not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
            raise InputError(f"{self._place}: {tag} is {text[:40]!r}, which is no number.")

    def _refuse_entities(self, *_: object) -> None:
        raise InputError(f"{self._place}: it declares an entity, which CGMES does not allow.")
