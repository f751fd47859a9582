"""UBL's two kinds of element: aggregates (cac) and the basic values in them (cbc)."""

from xml.etree.ElementTree import Element

from fleetbill_documents.characters import printable


def value(name: str, text: str | None, **attributes: str) -> Element | None:
    """Receivers reject empty elements, so there is none without text."""
    if text is None or not text.strip():
        return None
    element = Element(f"cbc:{name}", attributes)
    element.text = printable(text)
    return element


def group(name: str, *children: Element | None) -> Element | None:
    element = Element(f"cac:{name}")
    element.extend([child for child in children if child is not None])
    return element if len(element) else None


def tax_scheme(scheme: str = "VAT") -> Element | None:
    return group("TaxScheme", value("ID", scheme))
