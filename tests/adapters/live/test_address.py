import pytest
from pydantic import ValidationError

from tlpe_adapters.live import SourceOptions, is_live_url, parse_address
from tlpe_adapters.live.address import Address


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("tcp://pdc.example:4800?idcode=7", Address("tcp", "pdc.example", 4800, 7)),
        ("TCP://pdc/", Address("tcp", "pdc", 4712, 1)),
        ("tcp://[::1]?idcode=7&data_port=4713", Address("tcp", "::1", 4712, 7, 4713)),
        ("udp://192.0.2.1?idcode=7", Address("udp", "192.0.2.1", 4713, 7)),
        ("udp://0.0.0.0:4713", Address("udp", "0.0.0.0", 4713)),
        ("zmq+tcp://127.0.0.1:5556", Address("zmq+tcp", "127.0.0.1", 5556)),
        ("sttp://pdc.example", Address("sttp", "pdc.example", 7165)),
    ],
)
def test_forms(url, address):
    assert is_live_url(url)
    assert parse_address(url) == address


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"url": "pdc:4712"}, "write the URL as"),
        ({"url": "http://pdc"}, "write the URL as"),
        ({"url": "tcp://:4712"}, "host"),
        ({"url": "tcp://two words:4712"}, "host"),
        ({"url": "tcp://a..b:4712"}, "host"),
        ({"url": "zmq+tcp://*:5556"}, "host"),
        ({"url": "zmq+tcp://pdc"}, "the port must be"),
        ({"url": "tcp://pdc:99999"}, "the port must be"),
        ({"url": "tcp://pdc?idcode=seven"}, "idcode must be"),
        ({"url": "tcp://pdc?id=7"}, "'id' is unknown"),
        ({"url": "udp://pdc?data_port=4713"}, "needs idcode"),
        ({"url": "udp://239.1.2.3"}, "multicast"),
        ({"url": "zmq+tcp://pdc:5556?idcode=7"}, "ends at its port"),
        ({"url": "zmq+tcp://pdc:5556", "curve_server_key": "a"}, "both"),
        ({"url": "tcp://pdc", "curve_server_key": "a", "curve_secret_key": "b"}, "only with"),
        ({"url": "sttp://pdc?filter=all"}, "ends at its port"),
        ({"url": "sttp://[::1]"}, "IPv6"),
        ({"url": "sttp://pdc", "config_frame": "a"}, "sends metadata"),
        ({"url": "tcp://pdc", "filter": "Device = 'A'"}, "only with an sttp"),
        ({"url": "sttp://pdc", "filter": "PPA:1; PPA:2"}, "one condition"),
        ({"url": "sttp://pdc", "filter": ""}, "one condition"),
        ({"url": "sttp://pdc", "filter": "FILTER TOP 5 ActiveMeasurements WHERE 1"}, "one cond"),
    ],
)
def test_mistakes_are_named(options, complaint):
    with pytest.raises(ValidationError, match=complaint):
        SourceOptions(**options)


def test_a_file_is_no_url():
    assert not is_live_url("C:/data/tcp.csv")
