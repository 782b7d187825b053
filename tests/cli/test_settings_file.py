"""fixbus.toml as editors save it."""

import pytest

from fixbus.config import load_settings
from fixbus.errors import UsageError

TOML = '# Für Zürich\r\n[ingress]\r\ncomp_id = "VENUE"\r\n'


@pytest.fixture
def settings(tmp_path):
    def settings(data):
        (tmp_path / "fixbus.toml").write_bytes(data)
        return load_settings(tmp_path / "fixbus.toml")

    return settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_encoding_and_line_end(settings, encoding, line_end):
    assert settings(TOML.replace("\r\n", line_end).encode(encoding)).ingress.comp_id == "VENUE"


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (b'data_dir = "C:\\Users\\me"', "Put a Windows path in single quotes"),
        (b'data_dir = "C:\\temp"', "Put a Windows path in single quotes"),
        ("data_dir = \u201cdata\u201d".encode(), "Use straight quotation marks"),
        ('data_dir = "Zürich"'.encode("cp1252"), 'the value of "data_dir" is not UTF-8'),
    ],
)
def test_a_slip_is_explained(settings, line, complaint):
    with pytest.raises(UsageError, match=complaint):
        settings(b"[local]\n" + line)
