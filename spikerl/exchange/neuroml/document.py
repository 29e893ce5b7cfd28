"""A NeuroML file and all that it includes, as one text that a run can keep."""

import contextlib
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from spikerl.errors import InputError, import_extra

log = logging.getLogger(__name__)

_REMARKS = "notes", "annotation", "property"
_AROUND_CELLS = re.compile(r"network|.*(Generator|Input|Synapse|Clamp|Junction).*")


def read_document(path: Path) -> str:
    """A lone segment gains its `area` in µm², and a segmentGroup any `divisions`."""
    neuroml, etree = (import_extra(name, "neuroml") for name in ("neuroml", "lxml.etree"))
    root = etree.Element("neuroml")
    root.extend(_elements(etree, path, [], set()))
    for element in root.iter():
        element.tag = etree.QName(element).localname
        element.text = None
        element.tail = None
    for divisions in root.iterfind(".//segmentGroup/property[@tag='numberInternalDivisions']"):
        divisions.getparent().set("divisions", divisions.get("value", ""))
    etree.strip_elements(root, *_REMARKS)
    etree.strip_attributes(root, "description")
    etree.cleanup_namespaces(root)
    _check_definitions(etree, path, root)
    _check_gate_powers(path, root)
    for morphology in root.iter("morphology"):
        if len(segments := morphology.findall("segment")) == 1:
            try:
                segments[0].set("area", repr(neuroml.Segment().build(segments[0]).surface_area))
            except Exception as error:  # libNeuroML raises no other kind
                raise InputError(f"{path}: a segment's shape cannot be read. {error}") from error
    if others := sorted({each.tag for each in root if _AROUND_CELLS.fullmatch(each.tag)}):
        log.warning("Only the cell is read from %s, and not its %s.", path, ", ".join(others))
    # A config would take ${ for an interpolation.
    return str(etree.tostring(root, encoding="ascii").decode()).replace("$", "&#36;")


@contextlib.contextmanager
def parsed(document: str, path: str) -> Iterator[ElementTree.Element]:
    """Its root. What goes wrong in reading from that is told under the file's name."""
    try:
        yield ElementTree.fromstring(document)
    except (InputError, ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"{Path(path).name}: {error}") from error


def _check_definitions(etree: Any, path: Path, root: Any) -> None:
    """All included files share their names, so a cell or a type must not be defined in two ways."""
    used = {each.tag for each in root.iter()}
    used.update(each.get(key) for each in root.iter() for key in ("type", "extends"))
    definitions = dict[tuple[str, str], bytes]()
    for each in root:
        if each.tag == "ComponentType" and each.get("name") in used:
            name = each.get("name")
        elif each.tag == "cell":
            name = each.get("id")
        else:
            continue
        text = re.sub(rb"\s", b"", etree.tostring(each, method="c14n"))
        if definitions.setdefault((each.tag, name), text) != text:
            raise InputError(
                f'{path}, with the files that it includes, defines the <{each.tag}> "{name}" in '
                "two ways. Rename one of them."
            )


def _check_gate_powers(path: Path, root: Any) -> None:
    for gate in root.iterfind(".//*[@instances]"):
        power = gate.get("instances")
        if not re.fullmatch(r"\s*\+?0*[1-9]\d*(\.0*)?\s*", power):
            raise InputError(
                f"{path}: the gate {gate.get('id')} of {gate.getparent().get('id')} has "
                f'instances="{power}", but that must be a whole number from 1.'
            )


def _elements(etree: Any, path: Path, parents: list[Path], seen: set[Path]) -> Iterator[Any]:
    if not path.is_file():
        by = f", which {parents[-1]} includes" if parents else ""
        raise InputError(f"There is no file {path}{by}.")
    if (path := path.resolve()) in parents:
        circle = [each.name for each in (*parents[parents.index(path) :], path)]
        raise InputError(f"These files include each other in a cycle: {' > '.join(circle)}.")
    if path in seen:
        return
    seen.add(path)
    options = {"resolve_entities": False, "remove_comments": True, "remove_pis": True}
    try:
        root = etree.fromstring(path.read_bytes(), etree.XMLParser(no_network=True, **options))
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not XML, as NeuroML must be: {error.msg}.") from error
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{path} has a DOCTYPE, which NeuroML does not use: refused.")
    kind = etree.QName(root)
    if kind.localname != "neuroml" or "morphml" in (kind.namespace or ""):
        raise InputError(f"{path} is not NeuroML 2: it begins with <{kind.localname}>.")
    for element in list(root):
        target = element.get("href") or element.get("file")  # the latter is LEMS's word
        if etree.QName(element).localname not in ("include", "Include"):
            yield element
        elif not target:
            raise InputError(f"{path} has an <include> without an href.")
        elif re.match(r"\w{2,}:|[/\\]{2}", target):
            raise InputError(f"{path} includes {target}, but only local files are read.")
        else:
            included = path.parent / target.replace("\\", "/")
            yield from _elements(etree, included, [*parents, path], seen)
