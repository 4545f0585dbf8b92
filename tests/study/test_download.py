import gzip
import hashlib
import socket
import time

import pytest
from support.upstream import serving

from hgnb import InputError
from hgnb.study.data import download
from hgnb.study.plan.catalog import Download

BODY = b"gene\tcell\n" * 500
CHECKSUM = hashlib.sha256(BODY).hexdigest()
REPLIES = {
    "/good": lambda server: server.reply(BODY),
    "/missing": lambda server: server.reply(b"gone", 404),
    "/busy": lambda server: server.reply(b"later", 503),
    "/page": lambda server: server.reply(b"\n<!DOCTYPE html><p>Please sign in"),
    "/cut": lambda server: server.reply(BODY[:2000], length=len(BODY)),
    "/unmeasured": lambda server: server.reply(BODY[:2000], length="none"),
    "/stalled": lambda server: time.sleep(0.5),
    "/other": lambda server: server.reply(BODY[::-1]),
    "/half.gz": lambda server: server.reply(gzip.compress(BODY)[:-20]),
}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE", 0)
    monkeypatch.setattr(download, "TIMEOUTS", (2, 0.3))
    with serving(lambda handler: REPLIES[handler.path](handler)) as running:
        yield running


@pytest.mark.parametrize(
    ("path", "tries"),
    [("/missing", 1), ("/busy", 3), ("/page", 1), ("/cut", 3), ("/unmeasured", 1), ("/stalled", 3)],
)
def test_a_bad_mirror_gives_way_to_the_next(server, tmp_path, path, tries):
    address, asked = server
    source = Download("data.txt", (address + path, address + "/good"))
    assert download.fetch(source, tmp_path).read_bytes() == BODY
    assert asked == [path] * tries + ["/good"]


@pytest.mark.parametrize(
    ("file", "path", "checksum", "says"),
    [("data.txt", "/other", CHECKSUM, "its sha256 is"), ("data.gz", "/half.gz", None, "cut off")],
)
def test_wrong_content_is_never_kept(server, tmp_path, file, path, checksum, says):
    with pytest.raises(InputError, match=says):
        download.fetch(Download(file, (server[0] + path,), checksum), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_put_there_by_hand_is_checked_and_used(server, tmp_path):
    source = Download("data.txt", (server[0] + "/good",), CHECKSUM)
    (tmp_path / "data.txt").write_bytes(BODY)
    assert download.fetch(source, tmp_path) == tmp_path / "data.txt"
    (tmp_path / "data.txt").write_bytes(b"mine")
    with pytest.raises(InputError, match="Replace it"):
        download.fetch(source, tmp_path)
    assert (tmp_path / "data.txt").read_bytes() == b"mine"
    assert server[1] == []


def test_with_no_server_it_fails_at_once_and_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setattr(download.time, "sleep", lambda _: pytest.fail("it waited to retry"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/data.txt"
        with pytest.raises(InputError) as refusal:
            download.fetch(Download("data.txt", (url,)), tmp_path)
    assert url in str(refusal.value)
    assert f"put it at {tmp_path / 'data.txt'}" in str(refusal.value)
