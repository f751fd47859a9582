"""One attempt, against a real receiver or mail server."""

import asyncio
import ssl
import subprocess

import pytest
from aiosmtpd.smtp import AuthResult

from fleetbill_delivery.channels import webhooks
from fleetbill_delivery.channels.mail import Mailer
from fleetbill_documents.formats import render
from tests.documents.judges import pages
from tests.documents.samples import BUYER, SELLER, cancelled, changed, invoice, line
from tests.support.receivers import SECRET, MailServer, Receiver

INVOICE = invoice(line(tax_rate="19"))


def post(url, secret=SECRET):
    async def once():
        poster = webhooks.Poster(url, secret)
        try:
            return await poster.post("msg_1", b'{"data":{}}')
        finally:
            await poster.close()

    return asyncio.run(once())


def mail(url, issued=INVOICE, to="ap@buyer.test"):
    return asyncio.run(Mailer(url, "billing@seller.test").mail(issued, to, "<1@seller.test>"))


@pytest.fixture(scope="module")
def server():
    with MailServer() as running:
        yield running


def test_a_webhook_is_signed_with_both_secrets_while_one_is_replaced():
    with Receiver() as receiver:
        assert post(receiver.url, f"whsec_{'A' * 32} {SECRET}").sent
    assert len(receiver.posts[0].headers["webhook-signature"].split()) == 2


def test_neither_a_redirect_nor_a_proxy_variable_moves_a_webhook(monkeypatch):
    with Receiver() as receiver, Receiver() as elsewhere:
        monkeypatch.setenv("http_proxy", elsewhere.url)
        monkeypatch.setenv("no_proxy", "")
        receiver.status, receiver.headers = 307, {"location": elsewhere.url}
        attempt = post(receiver.url)
    assert (attempt.sent, len(receiver.posts), elsewhere.posts) == (False, 1, [])
    assert "Redirects are not followed" in attempt.problem


def test_a_receiver_can_ask_for_a_pause_or_refuse_for_good_but_cannot_hang(monkeypatch):
    with Receiver() as receiver:
        receiver.status, receiver.headers = 429, {"retry-after": "120"}
        assert post(receiver.url)[2:4] == (False, 120)
        receiver.status = 410
        assert post(receiver.url).permanent
        receiver.awake.clear()
        monkeypatch.setattr(webhooks, "TIMEOUT_S", 0.1)
        assert "did not answer" in post(receiver.url).problem


def test_a_mail_has_the_pdf_and_the_ubl_and_says_what_is_due(server):
    issued = changed(INVOICE, number="FV/2026/17")
    assert mail(server.url, issued)[:2] == (True, None)
    [sent] = server.about("FV/2026/17")
    assert sent.recipients == ["ap@buyer.test"]
    assert sent.files["FV_2026_17.xml"] == render(issued, "ubl")
    assert "FV/2026/17" in pages(sent.files["FV_2026_17.pdf"])[0]
    assert "Amount due: 14.28 EUR, by 15 May 2026." in sent.message.get_body().get_content()


def test_a_credit_note_and_a_replacement_name_the_cancelled_invoice(server):
    for document, title in zip(cancelled(INVOICE), ("Credit note", "Invoice"), strict=True):
        assert mail(server.url, document)[:2] == (True, None)
        message = server.mails[-1].message
        assert message["Subject"] == f"{title} {document.number} from {SELLER.name}"
        assert f"invoice {INVOICE.number}" in message.get_body().get_content()


@pytest.mark.parametrize(
    "name",
    [
        "Acme\r\nBcc: other@buyer.test",
        'Smith, "Jo" \\ <other@buyer.test>',
        "Müller, Söhne <other@buyer.test>",
        "=?utf-8?q?=0D=0ABcc:_other@buyer.test?=",
        "Ü\u2028" * 128,
    ],
)
def test_a_name_stays_text_in_every_header(server, name):
    named = changed(INVOICE, buyer=changed(BUYER, name=name), seller=changed(SELLER, name=name))
    assert mail(server.url, named).sent
    sent, text = server.mails[-1], "".join(name.split())
    assert (sent.recipients, sent.message["Bcc"]) == (["ap@buyer.test"], None)
    for header, address in (("To", "ap@buyer.test"), ("From", "billing@seller.test")):
        [mailbox] = sent.message[header].addresses
        assert (mailbox.addr_spec, "".join(mailbox.display_name.split())) == (address, text)
    assert "".join(sent.message["Subject"].split()).endswith(text)


@pytest.mark.parametrize(
    "to", [None, " ", "ap", "a@b.test, c@b.test", "a@b.test\r\nBcc: c@b.test", "a@straße.test"]
)
def test_an_account_without_one_valid_address_gets_no_mail_and_a_reason(server, to):
    before, attempt = len(server.mails), mail(server.url, to=to)
    assert (attempt.sent, attempt.permanent, len(server.mails)) == (False, True, before)
    assert "email" in attempt.problem


def test_only_a_final_refusal_of_the_recipient_or_the_mail_ends_the_retries():
    with MailServer() as server:
        assert mail(server.url, to="nobody@buyer.test")[:3] == (
            False,
            "The mail server answered: 550 No such user",
            True,
        )
        for server.answer, final in (("451 Later", False), ("552 Too large", True)):
            assert mail(server.url).permanent is final


@pytest.mark.filterwarnings("ignore:.*(login_data|Requiring AUTH)")
def test_tls_is_required_and_verified_where_the_url_asks_for_it(server, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=tuple(login) == (b"me@seller.test", b"p/ss"), handled=False)

    login = {"authenticator": check, "auth_required": True}
    with (
        MailServer(tls_context=context, require_starttls=True, **login) as starttls,
        MailServer(ssl_context=context, auth_require_tls=False, **login) as smtps,
    ):
        urls = [
            f"{scheme}://me%40seller.test:p%2Fss@127.0.0.1:{port}"
            for scheme, port in (("smtp+starttls", starttls.port), ("smtps", smtps.port))
        ]
        assert all("certificate verify failed" in mail(url).problem for url in urls)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert all(mail(url).sent for url in urls)
        wrong = mail(urls[0].replace("p%2Fss", "wrong"))
        assert (wrong.sent, wrong.permanent) == (False, False)
    assert not mail(server.url.replace("smtp", "smtp+starttls")).sent
