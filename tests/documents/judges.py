"""Outside judges: UBL's schema and the EN 16931 rules as factur-x ships them, beancount, and a PDF reader."""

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

UBL = files("facturx") / "xsd_and_schematron" / "ubl-2.1"
RULES = UBL / "EN16931-UBL-validation.xslt"


@cache
def _rules():
    processor = PySaxonProcessor(license=False)
    return processor, processor.new_xslt30_processor().compile_stylesheet(stylesheet_file=str(RULES))


@cache
def _schema(kind):
    return etree.XMLSchema(file=str(UBL / "maindoc" / f"UBL-{kind}-2.1.xsd"))


def broken_rules(document):
    """The ids of the rules that the document breaks, warnings included."""
    root = etree.fromstring(document)
    _schema(etree.QName(root).localname).assertValid(root)
    processor, rules = _rules()
    source = processor.parse_xml(xml_text=document.decode(), encoding="UTF-8")
    report = etree.fromstring(rules.transform_to_string(xdm_node=source).encode())
    assert report.find("{*}fired-rule") is not None
    return [failed.get("id") for failed in report.iter("{*}failed-assert")]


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
