import gzip
import hashlib
import socket
import time
from dataclasses import replace
from email.utils import formatdate

import pytest
from support.upstream import serving

from hgnb import InputError
from hgnb.study.data import download
from hgnb.study.plan.catalog import DOWNLOADS, Download

BODY = b"gene\tcell\n" * 500
CHECKSUM = hashlib.sha256(BODY).hexdigest()
PACKED = gzip.compress(BODY)
NOTICE = b"This resource has been retired."
ENCODED = [("Content-Encoding", "gzip")]
REPLIES = {
    "/good": lambda server: server.reply(BODY),
    "/missing": lambda server: server.reply(b"gone", 404),
    "/busy": lambda server: server.reply(b"later", 503),
    "/page": lambda server: server.reply(b"\n<!DOCTYPE html><p>Please sign in"),
    "/cut": lambda server: server.reply(BODY[:2000], length=len(BODY)),
    "/unmeasured": lambda server: server.reply(BODY[:2000], length="none"),
    "/stalled": lambda server: time.sleep(0.5),
    "/other": lambda server: server.reply(BODY[::-1]),
    "/half.gz": lambda server: server.reply(PACKED[:-20]),
    "/notice": lambda server: server.reply(NOTICE),
    "/short": lambda server: server.reply(BODY[:-7]),
    "/encoded": lambda server: server.reply(PACKED, headers=ENCODED),
    "/encoded-cut": lambda server: server.reply(PACKED[:-20], length="none", headers=ENCODED),
    "/encoded-notice": lambda server: server.reply(gzip.compress(NOTICE), headers=ENCODED),
}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "BACKOFF", 0)
    monkeypatch.setattr(download, "TIMEOUTS", (2, 0.3))
    with serving(lambda handler: REPLIES[handler.path](handler)) as running:
        yield running


@pytest.mark.parametrize(
    ("path", "tries"),
    [
        *((path, 1) for path in ("/missing", "/page", "/unmeasured", "/notice", "/short")),
        *((path, 3) for path in ("/busy", "/cut", "/stalled")),
        *((path, 1) for path in ("/encoded-notice", "/encoded-cut")),
    ],
)
def test_a_bad_mirror_gives_way_to_the_next(server, tmp_path, path, tries):
    address, asked = server
    source = Download("data.txt", (address + path, address + "/good"))
    assert download.fetch(source, tmp_path).read_bytes() == BODY
    assert asked == [path] * tries + ["/good"]


@pytest.mark.parametrize(
    ("file", "path", "checksum", "says"),
    [
        ("data.txt", "/other", CHECKSUM, "its sha256 is"),
        ("data.gz", "/half.gz", None, "cut off"),
        ("data.gz", "/notice", None, "not compressed"),
    ],
)
def test_wrong_content_is_never_kept(server, tmp_path, file, path, checksum, says):
    with pytest.raises(InputError, match=says):
        download.fetch(Download(file, (server[0] + path,), checksum), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [name for name in DOWNLOADS if DOWNLOADS[name].urls])
@pytest.mark.parametrize("path", ["/notice", "/good", "/encoded", "/encoded-notice"])
def test_no_data_set_takes_a_notice_or_another_table_for_itself(server, tmp_path, name, path):
    with pytest.raises(InputError, match="Could not download"):
        download.fetch(replace(DOWNLOADS[name], urls=(server[0] + path,)), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [name for name in DOWNLOADS if not DOWNLOADS[name].sha256])
def test_a_file_in_the_upstream_layout_needs_no_checksum(upstream, name):
    assert download.fetch(replace(DOWNLOADS[name], urls=()), upstream[0]).is_file()


def test_the_real_layout_of_s1ca1_needs_no_checksum(shared):
    source = replace(DOWNLOADS["s1ca1"], file="zeisel_layout_mock.txt", urls=())
    assert download.fetch(source, shared / "data/formats").is_file()


@pytest.mark.parametrize("checked", [False, True])
@pytest.mark.parametrize(
    ("file", "path", "stored"),
    [
        ("data.txt", "/encoded", BODY),
        ("data.txt.gz", "/encoded", PACKED),
    ],
)
def test_a_reply_labelled_gzip_gives_the_stored_file(server, tmp_path, file, path, stored, checked):
    checksum = hashlib.sha256(stored).hexdigest() if checked else None
    kept = download.fetch(Download(file, (server[0] + path,), checksum), tmp_path)
    assert kept.read_bytes() == stored
    assert list(tmp_path.iterdir()) == [kept]


@pytest.mark.parametrize(
    ("status", "retry_after", "pauses", "last"),
    [
        (429, "45", [45], "/first"),
        (503, formatdate(10**9 + 90, usegmt=True), [90], "/first"),
        (503, "soon", [], "/second"),
        (429, "7200", [download.LONGEST_PAUSE], "/first"),
    ],
)
def test_a_server_that_asks_for_time_gets_it(
    tmp_path, monkeypatch, status, retry_after, pauses, last
):
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    monkeypatch.setattr(time, "time", lambda: 10**9)

    def respond(server):
        if len(asked) == 1:
            server.reply(b"later", status, headers=[("Retry-After", retry_after)])
        else:
            server.reply(BODY)

    with serving(respond) as (address, asked):
        download.fetch(Download("data.txt", (f"{address}/first", f"{address}/second")), tmp_path)
    assert (slept, asked) == (pauses, ["/first", last])


def test_a_notice_that_is_already_in_the_cache_is_refused(tmp_path):
    (tmp_path / DOWNLOADS["mesc"].file).write_bytes(NOTICE)
    with pytest.raises(InputError, match=r"has been retired.*delete it to retry"):
        download.fetch(replace(DOWNLOADS["mesc"], urls=()), tmp_path)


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
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited to retry"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/data.txt"
        with pytest.raises(InputError) as refusal:
            download.fetch(Download("data.txt", (url,)), tmp_path)
    assert url in str(refusal.value)
    assert f"put it at {tmp_path / 'data.txt'}" in str(refusal.value)
