import socket

import pytest

from fixbus.errors import FixbusError
from fixbus.local.broker import LocalBroker
from fixbus.local.data_folder import claim
from fixbus.settings.kafka import LocalSettings


def test_a_data_folder_has_one_user_at_a_time(tmp_path):
    with claim(tmp_path), pytest.raises(FixbusError, match="in use by another fixbus"), claim(tmp_path):
        pass
    with claim(tmp_path):
        assert (tmp_path / "format").read_text() == "1\n"


def test_a_folder_of_another_format_is_left_alone(tmp_path):
    (tmp_path / "format").write_text("2\n")
    with pytest.raises(FixbusError, match="has format 2, and this fixbus reads format 1"), claim(tmp_path):
        pass
    assert (tmp_path / "format").read_text() == "2\n"


def test_a_file_cannot_be_the_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FixbusError, match=r"Change local\.data_dir"), claim(tmp_path / "file"):
        pass


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        broker = LocalBroker(LocalSettings(data_dir=tmp_path, port=port))
        with pytest.raises(FixbusError, match=rf"port {port} .* already in use.*local\.port"), broker:
            pass
