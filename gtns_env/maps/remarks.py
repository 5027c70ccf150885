"""What a reader left out or assumed, gathered element by element so that one bad element refuses no map."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from gtns_env.base.errors import GtnsError
from gtns_env.maps.xml_files import listed

_MOST_CAUSES = 5  # further elements that were left out are only named


class Remarks:
    """The elements that were left out, each with its cause, and those of which something else is said."""

    def __init__(self) -> None:
        self.left_out: dict[str, str] = {}
        self._subjects: dict[str, list[object]] = defaultdict(list)

    @contextmanager
    def leaving_out(self, name: str) -> Iterator[None]:
        """Record a `GtnsError` raised inside as the cause for which an element is left out, and go on."""
        try:
            yield
        except GtnsError as error:
            self.left_out.setdefault(name, str(error).removeprefix(f"{name}: "))

    def add(self, sentence: str, subject: object) -> None:
        """Say a sentence of one more subject. Its `{}` stands for the list of them all."""
        self._subjects[sentence].append(subject)

    def refusal(self, kinds: str | tuple[str, ...], otherwise: str) -> GtnsError:
        """Return the error for a map without a road: why the first element of these `kinds` was left out."""
        causes = (f"{name}: {cause}" for name, cause in self.left_out.items() if name.startswith(kinds))
        first = next(causes, None)
        return GtnsError(
            f"no lane for cars is left without its faulty parts, such as {first}" if first else otherwise
        )

    def notes(self) -> list[str]:
        names = list(self.left_out)
        notes = [f"Left out {name}: {self.left_out[name]}" for name in names[:_MOST_CAUSES]]
        if rest := names[_MOST_CAUSES:]:
            notes.append(f"Also left out, as faulty: {listed(rest)}.")
        return notes + [sentence.format(listed(subjects)) for sentence, subjects in self._subjects.items()]
