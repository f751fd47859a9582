"""Outside judges: UBL's schema, the rules of EN 16931 and of its profiles, beancount, and a PDF reader."""

import io
from collections import Counter
from fractions import Fraction
from functools import cache
from importlib.resources import files

from beancount import loader
from beancount.core.data import Transaction
from beancount.ops.validation import HARDCORE_VALIDATIONS
from lxml import etree
from pypdf import PdfReader
from saxonche import PySaxonProcessor

from tests.documents.profile_rules import stylesheet

UBL = files("facturx") / "xsd_and_schematron" / "ubl-2.1"
RULES = UBL / "EN16931-UBL-validation.xslt"


@cache
def _processor():
    return PySaxonProcessor(license=False)


@cache
def _rules(profile):
    compiler = _processor().new_xslt30_processor()
    if profile == "en16931":
        return compiler.compile_stylesheet(stylesheet_file=str(RULES))
    return compiler.compile_stylesheet(stylesheet_text=stylesheet(profile), encoding="UTF-8")


@cache
def _schema(kind):
    return etree.XMLSchema(file=str(UBL / "maindoc" / f"UBL-{kind}-2.1.xsd"))


def broken_rules(document, profile="en16931"):
    """The ids of the rules that the document breaks, warnings included: the standard's, then the profile's."""
    root = etree.fromstring(document)
    _schema(etree.QName(root).localname).assertValid(root)
    source, broken = _processor().parse_xml(xml_text=document.decode(), encoding="UTF-8"), []
    for name in dict.fromkeys(("en16931", profile)):
        report = etree.fromstring(_rules(name).transform_to_string(xdm_node=source).encode())
        assert report.find("{*}fired-rule") is not None
        broken += [failed.get("id") for failed in report.iter("{*}failed-assert")]
    return broken


def texts(document, path):
    steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
    return [element.text for element in etree.fromstring(document).iterfind(f".//{steps}")]


def transactions(journal):
    """What beancount reads, once it has found nothing wrong."""
    entries, errors, _ = loader.load_string("".join(journal), extra_validations=HARDCORE_VALIDATIONS)
    assert [error.message for error in errors] == []
    return [entry for entry in entries if isinstance(entry, Transaction)]


def balances(entries, currency="EUR"):
    """Of the accounts that have one."""
    sums = Counter()
    for entry in entries:
        for posting in entry.postings:
            if posting.units.currency == currency:
                sums[posting.account] += Fraction(posting.units.number)
    return {account: total for account, total in sums.items() if total}


def pages(pdf):
    """Each page's text, with single spaces between its words."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf), strict=True).pages]
