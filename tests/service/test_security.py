import pytest

from tlpe_adapters.errors import InputError
from tlpe_stream.config.service import ServiceConfig, host_and_port
from tlpe_stream.service.security import Secrets


def test_the_default_address_is_loopback():
    assert host_and_port(ServiceConfig().listen) == ("127.0.0.1", 19470)


@pytest.mark.parametrize("listen", [":19470", "19470", "host", "host:99999", "http://host:1", ""])
def test_an_address_needs_both_host_and_port(listen):
    with pytest.raises(ValueError, match="HOST:PORT"):
        ServiceConfig(listen=listen)


@pytest.mark.parametrize("content", [None, "", "hunter2", "hunter2 hunter2\nsecond line"])
def test_an_unusable_password_is_refused_but_not_shown(tmp_path, content):
    if content is not None:
        (tmp_path / "password").write_text(content)
    with pytest.raises(InputError, match="password_file") as refusal:
        Secrets.read(ServiceConfig(password_file=tmp_path / "password"))
    assert "hunter2" not in str(refusal.value).removeprefix(str(tmp_path))


def test_a_file_that_is_no_certificate_is_named(tmp_path):
    (junk := tmp_path / "junk.pem").write_text("junk")
    with pytest.raises(InputError, match=r"junk\.pem"):
        Secrets.read(ServiceConfig(tls_certificate_file=junk, tls_key_file=junk))
