import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fleetbill_core.errors import RefusedError
from fleetbill_embedded.jars import Jar, fetch

CONTENT = b"the bytes of a jar"
JAR = Jar("org.example", "part", "1.0", hashlib.sha256(CONTENT).hexdigest())
PATH = "/org/example/part/1.0/part-1.0.jar"


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(200 if self.path in self.server.files else 404)
        self.end_headers()
        self.wfile.write(self.server.files.get(self.path, b""))

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.asked = {PATH: CONTENT}, []
        monkeypatch.setenv("FLEETBILL_MAVEN_MIRROR", f"http://me:made-up@127.0.0.1:{server.server_port}/")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_several_first_users_download_a_jar_once(mirror, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: fetch([JAR], tmp_path), range(4)))
    assert [path.read_bytes() for [path] in results] == [CONTENT] * 4
    assert mirror.asked.count(PATH) == 1


def test_a_whole_cache_asks_for_nothing(mirror, tmp_path):
    (tmp_path / JAR.file_name).write_bytes(CONTENT)
    assert fetch([JAR], tmp_path) == [tmp_path / JAR.file_name]
    assert mirror.asked == []


def test_a_damaged_jar_is_fetched_again(mirror, tmp_path):
    (tmp_path / JAR.file_name).write_bytes(CONTENT[:5])
    [path] = fetch([JAR], tmp_path)
    assert path.read_bytes() == CONTENT


def test_a_download_with_another_checksum_is_refused_and_not_kept(mirror, tmp_path):
    mirror.files[PATH] = b"something else"
    with pytest.raises(RefusedError, match=r"part-1\.0\.jar .* pinned SHA-256"):
        fetch([JAR], tmp_path)
    assert list(tmp_path.rglob("*.jar")) == []


def test_a_failed_download_names_the_jar_and_the_setting_but_not_the_password(mirror, tmp_path):
    mirror.files.clear()
    with pytest.raises(RefusedError, match=r"part-1\.0\.jar .*FLEETBILL_MAVEN_MIRROR") as refusal:
        fetch([JAR], tmp_path)
    assert "made-up" not in str(refusal.value)
