"""The XML files of a system, in an archive or beside each other, and the elements in them."""

import math
import os
import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from urllib.parse import unquote, urlsplit

from lxml import etree

from slfvflow.config.source_fmus import MOST_UNPACKED_BYTES
from slfvflow.config.system_structure import DefinedUnit, Transform
from slfvflow.support.errors import UserError, suggest

MOST_XML_BYTES = 100_000_000
_VERSIONS = ("1.0", "2.0")
_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_DESCRIPTIVE_ATTRIBUTES = ("id", "description")
_DESCRIPTIVE_ELEMENTS = {
    *("Annotations", "MetaData", "Signature", "GraphicalElements"),
    *("SystemGeometry", "ElementGeometry", "ConnectorGeometry", "ConnectionGeometry"),
}
"""These change no result."""


@dataclass(frozen=True)
class SspFile:
    path: Path
    member: str | None = None
    """Its name within `path`, if that is an archive."""

    def __str__(self) -> str:
        return str(self.path / (self.member or ""))

    def root(self, tag: str) -> "Tag":
        content = self._content()
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
        try:
            element = etree.fromstring(content, parser)
        except etree.XMLSyntaxError as error:
            raise UserError(f"{self}, line {error.lineno}: is not valid XML: {error.msg}") from None
        root = Tag(element, self)
        if element.getroottree().docinfo.doctype:
            raise root.error("a DOCTYPE is not supported; remove it")
        if root.name != tag:
            raise root.error(f"should be {tag}, as the SSP standard defines it")
        if (version := root.text("version")) not in _VERSIONS:
            raise root.error(f"version {version:.20} is not supported; export it as SSP 1.0 or 2.0")
        return root

    def exists(self) -> bool:
        if not self.member:
            return self.path.exists()
        with self._archive() as archive:
            return self.member in archive.namelist()

    def _content(self) -> bytes:
        try:
            if self.member:
                with self._archive() as archive, archive.open(self.member) as file:
                    content = file.read(MOST_XML_BYTES + 1)
            else:
                with self.path.open("rb") as file:
                    content = file.read(MOST_XML_BYTES + 1)
        except KeyError:
            raise UserError(f"{self.path}: is not an SSP: it has no {self.member}") from None
        except OSError as error:
            raise UserError(f"{self}: {error.strerror or error}") from None
        except UserError:
            raise
        except Exception as error:  # Each method of compression has errors of its own.
            raise UserError(f"{self}: cannot be unpacked: {error}") from None
        if len(content) > MOST_XML_BYTES:
            raise UserError(f"{self}: is larger than the limit of {MOST_XML_BYTES:,} bytes")
        return content

    def _archive(self) -> zipfile.ZipFile:
        try:
            archive = zipfile.ZipFile(self.path)
        except zipfile.BadZipFile:
            raise UserError(f"{self.path}: is not an SSP: it is not a zip archive") from None
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            archive.close()
            raise UserError(
                f"{self.path}: holds more than the limit of {MOST_UNPACKED_BYTES:,} bytes"
            )
        return archive


@dataclass(frozen=True)
class Tag:
    """An XML element that knows its place. Namespaces are left out of its name."""

    element: Any
    file: SspFile

    @property
    def name(self) -> str:
        return etree.QName(self.element).localname

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.element.sourceline}"

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.place}: {self.name}: {cause}")

    def unsupported(self, advice: str = "remove it, if the system can do without") -> UserError:
        return UserError(f"{self.place}: {self.name} is not supported; {advice}")

    def children(self) -> list["Tag"]:
        every = (Tag(child, self.file) for child in self.element.iterchildren(etree.Element))
        return [child for child in every if child.name not in _DESCRIPTIVE_ELEMENTS]

    def allow(self, *names: str) -> None:
        """Refuse any other child, since it might change a result."""
        for child in self.children():
            if child.name not in names:
                raise child.unsupported()

    def allow_attributes(self, *names: str) -> None:
        for name in self.attributes_besides(*names):
            raise self.error(f"the attribute {name} is not supported; {suggest(name, names)}")

    def attributes_besides(self, *names: str) -> list[str]:
        return [n for n in self.element.attrib if n not in (*names, *_DESCRIPTIVE_ATTRIBUTES)]

    def all(self, name: str) -> list["Tag"]:
        return [child for child in self.children() if child.name == name]

    def one(self, name: str) -> "Tag | None":
        if len(found := self.all(name)) > 1:
            raise self.error(f"has more than one {name}; keep one")
        return found[0] if found else None

    def listed(self, group: str, *names: str) -> Iterator["Tag"]:
        """The items of the child `group`, such as each Connector of Connectors."""
        for child in self.all(group):
            child.allow(*names)
            yield from child.children()

    def get(self, attribute: str, default: str = "") -> str:
        return self.element.get(attribute, default)

    def text(self, attribute: str) -> str:
        if not self.get(attribute):
            raise self.error(f"needs the attribute {attribute}")
        return self.get(attribute)

    def number(self, attribute: str, default: float) -> float:
        text = self.get(attribute, str(default))
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise self.error(f"{attribute} should be a finite number, not {text!r:.60}")

    def truth(self, text: str) -> bool:
        if text.strip() not in ("true", "1", "false", "0"):
            raise self.error(f"{text!r:.60} should be true or false")
        return text.strip() in ("true", "1")

    def source(self) -> SspFile:
        """The file that the attribute `source` names."""
        uri, file = self.text("source"), self.file
        parts = urlsplit(uri)
        if parts.scheme or parts.netloc or parts.query or parts.fragment or uri.startswith("/"):
            raise self.error(f"the source {uri!r:.200} is not supported; give a relative path")
        if self.get("sourceBase", "SSD") != "SSD":
            raise self.error("sourceBase is not supported; give a path from the .ssd file")
        if file.member:
            within = posixpath.join(posixpath.dirname(file.member), unquote(parts.path))
            found = replace(file, member=posixpath.normpath(within))
        else:
            found = SspFile(Path(os.path.normpath(file.path.parent / unquote(parts.path))))
        if not found.exists():
            raise self.error(f"there is no file {found}; correct its source")
        return found

    def transform(self, unit: str | None) -> Transform:
        """What a Connection or a MappingEntry does to a value on its way into `unit`."""
        self.allow("LinearTransformation")
        converts = not self.truth(self.get("suppressUnitConversion", "false"))
        if not (linear := self.one("LinearTransformation")):
            return Transform(unit, converts)
        linear.allow_attributes("factor", "offset")
        return Transform(unit, converts, linear.number("factor", 1.0), linear.number("offset", 0.0))

    def units(self) -> tuple[DefinedUnit, ...]:
        defined = []
        for unit in self.listed("Units", "Unit"):
            if base := unit.one("BaseUnit"):
                base.allow_attributes(*_BASE_UNITS, "factor", "offset")
                powers = {name: int(base.number(name, 0)) for name in _BASE_UNITS}
                scale = {"factor": base.number("factor", 1.0), "offset": base.number("offset", 0.0)}
                defined.append(DefinedUnit(unit.text("name"), SimpleNamespace(**powers, **scale)))
        return tuple(defined)
