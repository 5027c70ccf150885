"""What the reader assumed or left out, gathered into one note for each kind."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError
from gtns_env.maps.xml_files import listed

_MOST_CAUSES = 8


class Findings:
    """The names that each note lists, and the elements that were left out, by cause."""

    def __init__(self) -> None:
        self.names: dict[str, list[str]] = defaultdict(list)
        self.faults: dict[str, list[str]] = defaultdict(list)

    def add(self, note: str, name: str) -> None:
        """Add a name to those that stand for the {} in a note."""
        self.names[note].append(name)

    @contextmanager
    def leaving_out(self, name: str) -> Iterator[None]:
        """Turn a GtnsError raised inside into a note that the element of this name was left out."""
        try:
            yield
        except GtnsError as error:
            self.faults[str(error)].append(name)

    def notes(self) -> list[str]:
        faults = list(self.faults.items())
        notes = [f"Left out {listed(names)}: {cause}" for cause, names in faults[:_MOST_CAUSES]]
        if others := [name for _, names in faults[_MOST_CAUSES:] for name in names]:
            notes.append(f"Left out for other faults: {listed(others)}.")
        return notes + [note.format(listed(names)) for note, names in self.names.items()]


def name_of(element: Element, attribute: str = "id") -> str:
    return element.get(attribute, "").strip()


def label(element: Element) -> str:
    """Return an element's id as a note shows it."""
    return name_of(element)[:40] or "(no id)"
