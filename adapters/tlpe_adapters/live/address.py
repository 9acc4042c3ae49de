"""The URL of a live feed."""

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

_DEFAULT_PORTS = {"tcp": 4712, "udp": 4713, "zmq+tcp": None, "sttp": 7165}
_FORMS = "tcp://HOST:4712?idcode=N, udp://HOST:4713, sttp://HOST:7165 or zmq+tcp://HOST:5556"
_HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-f:.]*:[0-9a-f:.]*", re.ASCII)
_MULTICAST = re.compile(r"2(2[4-9]|3\d)(\.\d+){3}|ff\w\w:.*")
_FIRST_DEVICE = 1


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    idcode: int | None = None
    """The stream to command. Without one, we only listen."""
    data_port: int | None = None
    """Our own UDP port, to which the device sends its data."""

    @property
    def is_zeromq(self) -> bool:
        return self.scheme == "zmq+tcp"


def is_live_url(text: str) -> bool:
    """Whether a command's SOURCE is meant as a URL, sound or not, rather than as a file."""
    return bool(re.match(r"[A-Za-z][\w+.-]*://", text))


def parse_address(url: str) -> Address:
    """Raises ValueError with the remedy."""
    parts = urlsplit(url)
    if parts.scheme not in _DEFAULT_PORTS or parts.path.strip("/") or parts.fragment:
        raise ValueError(f"write the URL as {_FORMS}")
    if parts.username is not None or not _HOST.fullmatch(parts.hostname or ""):
        raise ValueError(f"the URL needs a host's name or address, as in {_FORMS}")
    if _MULTICAST.fullmatch(parts.hostname or ""):
        raise ValueError("multicast is not supported. Have the data sent to this machine's address")
    port = _number("the port", _port_text(parts.netloc) or str(_DEFAULT_PORTS[parts.scheme]), 1)
    query = dict(parse_qsl(parts.query, keep_blank_values=True))
    if query and parts.scheme == "zmq+tcp":
        raise ValueError("a ZeroMQ URL ends at its port")
    if query and parts.scheme == "sttp":
        raise ValueError("an STTP URL ends at its port. Give `filter` in a [[sources]] table")
    if parts.scheme == "sttp" and ":" in (parts.hostname or ""):
        raise ValueError("sttpapi cannot use IPv6. Give the publisher's name or IPv4 address")
    if unknown := query.keys() - {"idcode", "data_port"}:
        raise ValueError(f"{min(unknown)!r} is unknown: the URL takes idcode and data_port")
    idcode = _number("idcode", query["idcode"], 0) if "idcode" in query else None
    data_port = _number("data_port", query["data_port"], 1) if "data_port" in query else None
    if idcode is None and parts.scheme == "tcp":
        idcode = _FIRST_DEVICE
    if idcode is None and data_port:
        raise ValueError("data_port needs idcode. To listen only, write udp://OUR_ADDRESS:PORT")
    return Address(parts.scheme, parts.hostname or "", port, idcode, data_port)


def _port_text(host_and_port: str) -> str:
    return host_and_port.rpartition("]")[2].partition(":")[2]


def _number(name: str, text: str, lowest: int) -> int:
    if not (re.fullmatch(r"[0-9]{1,5}", text) and lowest <= int(text) <= 0xFFFF):
        raise ValueError(f"{name} must be a number from {lowest} to 65535")
    return int(text)
