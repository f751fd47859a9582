"""A real HTTP receiver and a real mail server, both on loopback."""

import base64
import email
import email.policy
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller
from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(b"a key that only these tests use!").decode()


class Post(NamedTuple):
    id: str
    path: str
    headers: dict
    message: dict  # verified
    status: int


class Receiver:
    """Answers with `status` and `headers`. While `awake` is clear, it hangs."""

    def __init__(self):
        self.posts, self.status, self.headers, self.awake = [], 204, {}, threading.Event()
        self.awake.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = self.rfile.read(int(self.headers["content-length"])), receiver.status
                message = Webhook(SECRET).verify(body, dict(self.headers))
                receiver.posts.append(
                    Post(self.headers["webhook-id"], self.path, dict(self.headers), message, status)
                )
                receiver.awake.wait()
                self.send_response(status)
                for name, value in {"content-length": "0", **receiver.headers}.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/hooks/key-in-the-path"
        self.env = {"FLEETBILL_WEBHOOK_URL": self.url, "FLEETBILL_WEBHOOK_SECRET": SECRET}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self._server.shutdown()
        self._server.server_close()

    def about(self, number):
        return [post for post in self.posts if post.message["data"].get("number") == number]

    @property
    def invoices(self):
        """By number, the ids under which it was accepted."""
        ids = {}
        for post in self.posts:
            if post.status < 300 and post.message["type"] == "fleetbill.invoice.issued":
                ids.setdefault(post.message["data"]["number"], set()).add(post.id)
        return ids


class Mail(NamedTuple):
    recipients: list
    message: email.message.EmailMessage
    accepted: bool

    @property
    def id(self):
        return self.message["Message-ID"]

    @property
    def files(self):
        return {part.get_filename(): part.get_content() for part in self.message.iter_attachments()}


class MailServer:
    """Reads each mail, and answers with `answer`. It knows no address that starts with `nobody`."""

    def __init__(self, **options):
        self.mails, self.answer = [], "250 OK"
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="mail.test", **options
        )
        self.url = f"smtp://127.0.0.1:{self.port}"
        self.env = {"FLEETBILL_SMTP_URL": self.url, "FLEETBILL_MAIL_FROM": "billing@seller.test"}

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message, answer = email.message_from_bytes(envelope.content, policy=email.policy.default), self.answer
        self.mails.append(Mail(envelope.rcpt_tos, message, answer.startswith("2")))
        return answer

    def about(self, number):
        return [mail for mail in self.mails if number in mail.message["Subject"].split()]
