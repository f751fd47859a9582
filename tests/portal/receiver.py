"""A webhook receiver on loopback that refuses some accounts' messages for good."""

import base64
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.send_response(410 if message["data"].get("account") in self.server.refused else 200)
        self.send_header("content-length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook_receiver():
    """It has `refused`, a set of accounts, and `env`, the settings that point delivery at it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.refused = set()
        server.env = {
            "FLEETBILL_WEBHOOK_URL": f"http://127.0.0.1:{server.server_port}/",
            "FLEETBILL_WEBHOOK_SECRET": "whsec_"
            + base64.b64encode(b"made up for the portal's tests").decode(),
        }
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
