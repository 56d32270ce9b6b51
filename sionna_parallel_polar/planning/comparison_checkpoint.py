"""One file for a comparison that is under way: its request, its two links and their counts."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from ..design.interface import AnyDesign
from ..files import storage
from ..simulation.checkpoint import Parsed, Place, validate_settings
from ..simulation.kinds import design_from_dict
from ..simulation.results import SweepResult

KIND, FORMAT_VERSION = "comparison checkpoint", 1
_USUAL = {"rounds": 1, "same_channel": False, "modulation": None}  # unless a request says otherwise


class ComparisonSoFar(NamedTuple):
    """What the checkpoint of ``compare`` holds. A curve that has not begun is empty."""

    target_fer: float
    designs: dict[str, AnyDesign]
    ours: SweepResult = SweepResult(())
    ldpc: SweepResult = SweepResult(())

    @classmethod
    def from_dict(cls, record: Any) -> Self:
        storage.validate_header(record, KIND, FORMAT_VERSION)
        designs, curves = {}, {}
        for name, entry in dict(record["links"]).items():
            [designs[name]] = map(design_from_dict, entry["designs"])
            if "counts" in entry:
                curves[name] = SweepResult.from_dict(entry)
        return cls(record["request"]["target_fer"], designs, **curves)


class ComparisonCheckpoint:
    """A link's entry holds only ``designs`` at first, and then the checkpoint of its curve."""

    def __init__(self, path: storage.PathLike | None, request: dict[str, Any]) -> None:
        self._file, self._request = None if path is None else Place(path), request
        self.links: dict[str, Any] = {}
        self._designs: dict[str, AnyDesign] = {}
        if self._file is not None:
            self._file.read(self._parse)

    def _parse(self, record: Any) -> None:
        self._designs, self.links = ComparisonSoFar.from_dict(record).designs, record["links"]
        validate_settings(_USUAL | record["request"], self._request)

    def keep(self, name: str, entry: dict[str, Any]) -> None:
        self.links[name] = entry
        if self._file is not None:
            content = {"request": self._request, "links": self.links}
            self._file.write(storage.header(KIND, FORMAT_VERSION) | content)

    def design(self, name: str, make: Callable[[], AnyDesign]) -> AnyDesign:
        if name not in self._designs:
            self._designs[name] = make()
            self.keep(name, {"designs": [self._designs[name].to_dict()]})
        return self._designs[name]

    def place(self, name: str) -> Place | None:
        return None if self._file is None else _Entry(self._file.path, self, name)


class _Entry(Place):
    def __init__(self, path: storage.PathLike, whole: ComparisonCheckpoint, name: str) -> None:
        super().__init__(path)
        self._whole, self._name = whole, name

    def read(self, parse: Callable[[Any], Parsed]) -> Parsed | None:
        entry = self._whole.links[self._name]
        return parse(entry) if "counts" in entry else None

    def write(self, record: dict[str, Any]) -> None:
        self._whole.keep(self._name, record)
