"""XML without entities, which labels and VRTs never need."""

from pathlib import Path
from xml.etree import ElementTree

from ..errors import FormatError


def parse_xml(text: str, path: Path) -> ElementTree.Element:
    """The document's root, with namespaces taken off its tags."""
    if "<!ENTITY" in text:
        raise FormatError(f"{path} declares XML entities, which are not accepted.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise FormatError(f"{path} is not well-formed XML: {error}.") from error
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
    return root
