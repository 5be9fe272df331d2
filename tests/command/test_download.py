import errno
import http.server
import threading
import time

import pytest

import epi_helpers as eh
from epi_helpers.command.download import download

TABLE = b"Province/State,Country/Region,Lat,Long,3/20/20,3/21/20\n,Utopia,0,0,3,8\n"
ARCHIVE = (
    b"Province/State,Country/Region,Lat,Long,3/8/23,3/9/23\n"
    b',Afghanistan,0,0,3,18\n,"Korea, South",0,0,3,18\n,Zimbabwe,0,0,3,18\n'
)
# Replies that give no length, and end when the connection closes.
UNMEASURED = {
    "whole": ARCHIVE,
    "other": TABLE,
    "in-header": ARCHIVE[:40],
    "in-row": ARCHIVE[:-8],
    "in-number": ARCHIVE[:-2],
    "between-rows": ARCHIVE[: ARCHIVE.index(b",Zimbabwe")],
}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        mode = self.path.split("/")[1]
        if mode == "slow":
            return time.sleep(1)
        if mode == "missing":
            return self.send_error(404)
        if mode in UNMEASURED:
            self.send_response(200)
            self.end_headers()
            return self.wfile.write(UNMEASURED[mode])
        body = b"<html>Sign in</html>" if mode == "login" else TABLE
        self.send_response(200)
        self.send_header("Content-Length", len(body) + 100 * (mode == "cut"))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_three_files_arrive_and_are_kept(server, tmp_path):
    download(tmp_path, f"{server}/good")
    download(tmp_path, f"{server}/missing")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [TABLE] * 3
    assert eh.read_cases(tmp_path).iloc[-1].to_dict() == {
        "confirmed": 8,
        "deaths": 8,
        "recovered": 8,
    }


@pytest.mark.parametrize(
    "mode, cause",
    [
        ("missing", "404"),
        ("slow", "timed out"),
        ("cut", "closed after"),
        ("login", "not a JHU"),
        ("in-header", "cut short"),
        ("in-row", "cut short"),
        ("in-number", "cut short"),
        ("between-rows", "before Zimbabwe"),
    ],
)
def test_a_failure_is_explained_and_leaves_nothing(server, tmp_path, mode, cause):
    with pytest.raises(ValueError, match=cause):
        download(tmp_path, f"{server}/{mode}", timeout=0.3)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_whole_archive_needs_no_length(server, tmp_path):
    download(tmp_path, f"{server}/whole")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [ARCHIVE] * 3


def test_another_table_with_no_length_is_kept_with_a_warning(server, tmp_path):
    with pytest.warns(UserWarning, match="may have been cut short after line 2"):
        download(tmp_path, f"{server}/other")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [TABLE] * 3


def test_a_full_disk_is_not_blamed_on_the_connection(server, tmp_path):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    with (
        pytest.raises(OSError, match="Could not write") as caught,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr("pathlib.Path.open", full)
        download(tmp_path, f"{server}/good")
    assert str(tmp_path) in str(caught.value)
