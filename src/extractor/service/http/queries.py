"""The parameters that routes take. An unknown one may be a misspelt selector, and is refused."""

from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    create_model,
    model_validator,
)

from extractor import Facts, Selection
from extractor.api.queries import at_paths
from extractor.domain.arguments import ANY, names, pairs
from extractor.domain.errors import UsageError
from extractor.domain.units import parse_quantity
from extractor.service.http import limits

_LONGEST_TEXT = 1000
_MOST_VALUES = 500


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("it holds a NUL character")
    return text


def _as_list(given: Any) -> Any:
    """A JSON body may give one value bare, and tags as an object."""
    if isinstance(given, dict):
        return [f"{name}={value}" for name, value in given.items()]
    return [given] if isinstance(given, str) else given


Text = Annotated[str, Field(min_length=1, max_length=_LONGEST_TEXT), AfterValidator(_storable)]
Texts = Annotated[list[Text], Field(max_length=_MOST_VALUES), BeforeValidator(_as_list)]
Offset = Annotated[int, Field(ge=0, le=2**31, description="The rows to pass over.")]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)


class Typed(Strict):
    """From a page's form, which sends its empty boxes too."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if given.get("path") in ([""], ""):  # no box is for it, so no device was ticked
            raise UsageError("no device is chosen; go back, and tick some")
        kept = {
            name: [v for v in value if v != ""] if isinstance(value, list) else value
            for name, value in given.items()
        }
        return {name: value for name, value in kept.items() if value not in ("", [])}


class Start(Typed):
    """Of a page with a long table."""

    offset: Offset = 0
    sort: int = Field(0, ge=-99, le=99, description="A column from 1; negative for descending.")
    all: bool = Field(False, description="Every row on one page.")


class Selectors(Strict):
    tech: Texts = Field([], description="Only these technologies, as globs.")
    flavor: Texts = Field([], description="Only these flavors, as globs.")
    device: Texts = Field([], description="Only these devices, as globs.")
    path: Texts = Field([], description="Instead of device: exactly these, as tech/flavor/name.")
    type: Literal["n", "p"] | None = None
    w: Text | None = Field(None, description="Only this width: 10u, min or max.")
    l: Text | None = Field(None, description="Only this length: 130n, min or max.")
    temp: Text | None = Field(None, description="Only this temperature: 27C or 300K.")
    tag: Texts = Field([], description="Only devices with this tag, as NAME=GLOB.")
    model: Texts = Field([], description="Only fits of these models.")
    release: Text | None = Field(None, description="Read what NAME or NAME@VERSION froze.")

    def selection(self) -> Selection:
        chosen = Selection(
            tech=self.tech or ANY,
            flavor=self.flavor or ANY,
            device=self.device or ANY,
            type=self.type,
            w=self.w,
            l=self.l,
            temp=self.temp,
            model=names(self.model),
            tags=pairs(self.tag, "tag"),
            release=self.release,
        )
        return at_paths(chosen, self.path) if self.path else chosen

    def selectors(self) -> dict[str, Any]:
        """Those that were given, for a link to another view of the same devices."""
        return self.model_dump(include=set(Selectors.model_fields), exclude_defaults=True)


class Paged(Strict):
    limit: int = Field(limits.DEFAULT_ROWS, ge=1, le=limits.MOST_ROWS)
    offset: Offset = 0
    format: Literal["json", "csv"] = Field("json", description="CSV is whole, and not paged.")


class Listing(Selectors, Paged):
    pass


Limits = Annotated[
    Annotated[str, Field(min_length=1, max_length=20_000)] | None,
    Field(description="The text of a table with the columns name, min and max."),
]


class CheckQuery(Listing):
    limits: Limits = None


class WithHistory(Listing):
    history: bool = Field(False, description="Earlier ones too.")


class Figures(Selectors):
    param: Texts = Field([], description="Parameters or figures of merit.")
    include_faulty: bool = False
    vdd: Text | None = Field(None, description="The supply, for ion, ioff and ron.")

    def supply(self) -> float | None:
        return None if self.vdd is None else parse_quantity(self.vdd, "V")


class Comparison(Figures):
    by: Text | None = Field(None, description="device, flavor, tech, w, l, model, fit, or a tag.")
    baseline: Text | None = Field(None, description="Give differences from this row.")
    pool: list[Literal["l", "temp"]] = Field([], description="Mix lengths or temperatures.")
    fit: list[int] = Field([], max_length=_MOST_VALUES, description="Instead: these fits, by id.")

    def comparison(self) -> "Comparison":
        """Without what only chooses a page of it, so that every page shares one result."""
        return Comparison(**self.model_dump(include=set(Comparison.model_fields)))


class Releases(Strict):
    old: Text = Field(description="A release.")
    new: Text | None = Field(None, description="A later one. Default: the latest fits.")
    tolerance: Text = Field("0", description="Accept moves up to this: 0.01 or 1%.")
    sigmas: float = Field(0, ge=0, description="Accept moves within so many standard errors.")

    def releases(self) -> "Releases":
        return Releases(**self.model_dump(include=set(Releases.model_fields)))


class FitRequest(Selectors):
    force: bool = Field(False, description="Fit again even what is unchanged.")

    def selection(self) -> Selection:
        """Unlike an address, a body can hold an empty list."""
        lists = self.model_fields_set & {"tech", "flavor", "device", "path", "model"}
        return (
            super().selection()
            if all(getattr(self, name) for name in lists)
            else Selection(device=[])
        )

    @model_validator(mode="before")
    @classmethod
    def _tags_as_in_python(cls, given: Any) -> Any:
        if isinstance(given, dict) and "tags" in given and "tag" not in given:
            return {"tag" if name == "tags" else name: value for name, value in given.items()}
        return given


_PLAIN_FACTS: dict[str, Any] = {
    f.name: (Text | None, None)
    for f in fields(Facts)
    if f.name not in ("tags", "columns", "magnitudes")
}


class FactFields(create_model("Plain", __base__=Typed, **_PLAIN_FACTS)):  # type: ignore[misc]
    """Each is the option of `extractor ingest` that has its name."""

    magnitudes: bool = False
    tag: Texts = []
    column: Texts = []

    def facts(self) -> Facts:
        plain = {*_PLAIN_FACTS, "magnitudes"}
        given = self.model_dump(include=plain, exclude_defaults=True)
        return Facts(**given, tags=pairs(self.tag, "tag"), columns=self.column)


class IngestFields(FactFields):
    pattern: Text | None = Field(None, description="Take facts from the files' names.")
    replace: bool = Field(False, description="Correct stored files.")
    dry_run: bool = Field(False, description="Say how each file is understood, and store nothing.")
