import errno
import socket
import threading

import pytest
import serial
from support.emulators.port import Port

from indoor_loc.devices.device import DeviceError, import_extra
from indoor_loc.devices.serial_link import SerialLink
from indoor_loc.errors import InputError


def link_to(url):
    return SerialLink(str(url), 115200, threading.Event())


def read_all(link, count):
    data = b""
    while len(data) < count:
        data += link.read()
    return data


def test_a_socket_carries_bytes_both_ways_and_its_end_is_noticed():
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = link_to(f"socket://127.0.0.1:{server.getsockname()[1]}")
        link.open()
        with server.accept()[0] as far:
            link.write(b"\x07")
            assert far.recv(9) == b"\x07"
            far.sendall(bytes(range(256)))
            assert read_all(link, 256) == bytes(range(256))
        with pytest.raises(DeviceError, match="connection is lost"):
            read_all(link, 1)
        link.close()


def test_a_url_without_a_file_descriptor_works_and_silence_counts_as_loss():
    link = link_to("loop://")
    link.open()
    link.write(b"echo")
    assert read_all(link, 4) == b"echo"
    link.silence_limit_s = 0.2
    with pytest.raises(DeviceError, match="nothing received"):
        read_all(link, 1)


def test_each_reason_for_not_opening_has_its_cure(tmp_path):
    with pytest.raises(DeviceError, match="no such port"):
        link_to(tmp_path / "ttyUSB7").open()
    (tmp_path / "log").write_text("text")
    with pytest.raises(DeviceError, match="parameter recording"):
        link_to(tmp_path / "log").open()
    with Port(tmp_path, lambda port: None) as port:
        holder = link_to(port.path)
        holder.open()
        with pytest.raises(DeviceError, match="another program"):
            link_to(port.path).open()
        holder.close()
    with pytest.raises(InputError, match="socket://HOST:PORT"):
        link_to("tcp://127.0.0.1:1")


def test_a_refused_port_names_the_group(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    link = link_to(tmp_path / "ttyUSB0")
    with monkeypatch.context() as patch, pytest.raises(DeviceError, match="usermod -aG dialout"):
        # File modes do not stop root, which runs the tests in a container.
        patch.setattr(serial.serialposix.os, "open", refuse)
        link.open()


def test_a_missing_library_names_the_extra():
    with pytest.raises(InputError, match=r"extra 'hardware'.*pip install absent_library$"):
        import_extra("absent_library.part")
