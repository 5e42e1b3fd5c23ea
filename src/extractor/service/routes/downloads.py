"""The routes that give a file or a picture."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

import extractor
from extractor import Store
from extractor.api.queries import original_file
from extractor.domain.arguments import names
from extractor.domain.units import format_temperature
from extractor.service.http.queries import Figures, Selectors, Text, Texts
from extractor.service.http.replies import download, with_warning
from extractor.service.pages.views import device_url
from extractor.service.work.backend import backend_of

router = APIRouter(prefix="/api", tags=["downloads"], default_response_class=Response)
_TEXT: dict[int | str, dict[str, Any]] = {200: {"content": {"text/plain": {}}}}
PNG: dict[int | str, dict[str, Any]] = {200: {"content": {"image/png": {}, "image/svg+xml": {}}}}
_SUFFIXES = {
    "level1": "lib",
    "vdmos": "lib",
    "subckt": "lib",
    "verilog-a": "va",
    "csv": "csv",
    "json": "json",
}


class Export(Selectors):
    form: Text = Field("subckt", description="An exporter, such as level1, subckt or verilog-a.")
    name: Text | None = Field(None, description="The export's name, or the prefix of several.")
    ciss: Text | None = Field(None, description="For vdmos: the datasheet's Ciss, like 1200p.")
    coss: Text | None = None
    crss: Text | None = None


class CurvesQuery(Selectors):
    panel: Texts = Field([], description="Any that `extractor plot` takes, such as gm or cv.")
    constructions: bool = Field(False, description="Instead: how each own value was read.")
    narrow: bool = Field(False, description="One column of panels.")
    format: Literal["png", "svg"] = "png"


class Trend(Figures):
    against: Text | None = Field(None, description="l, w, temp, node, a value, a figure or a tag.")
    wafer: bool = Field(False, description="A map over the tags die_x and die_y.")


class TrendPicture(Trend):
    format: Literal["png", "svg", "marks"] = Field(
        "png", description="marks: where each device is."
    )


@router.get("/files/{sha256}", responses={200: {"content": {"application/octet-stream": {}}}})
async def file(
    request: Request, sha256: Annotated[str, Path(pattern="^[0-9a-f]{64}$")]
) -> Response:
    """An original file, byte for byte."""
    backend = backend_of(request)
    name, content = await backend.in_turn(original_file, backend.store, sha256)
    return download(content, name, "application/octet-stream")


@router.get("/cards/library", responses=_TEXT)
async def library(request: Request, query: Annotated[Selectors, Query()]) -> Response:
    """What `extractor card export` writes: one technology's BSIM4 cards."""
    text = await backend_of(request).run(extractor.export_cards, query.selection())
    stem = "_".join(filter(None, (*query.tech, *query.flavor, query.release))) or "cards"
    return await with_warning(request, download(text, f"{stem}.lib"), query.release)


def _exported(store: Store, query: Export) -> str:
    more = query.model_dump(include={"name", "ciss", "coss", "crss"})
    return extractor.export(store, query.form, query.selection(), **more)


@router.get("/export", responses=_TEXT)
async def export(request: Request, query: Annotated[Export, Query()]) -> Response:
    """What `extractor export` writes."""
    text = await backend_of(request).run(_exported, query)
    stem = query.name or "_".join(filter(None, (*query.path[:1], query.release, *query.model)))
    name = f"{stem or 'export'}.{_SUFFIXES.get(query.form, 'txt')}"
    return await with_warning(request, download(text, name), query.release)


def draw_curves(store: Store, query: CurvesQuery) -> bytes:
    # Only the workers draw, so the server does without Matplotlib.
    from extractor.api.plots.devices import device_figure
    from extractor.output.plots.style import png_bytes, svg_bytes

    panels = None if query.constructions else names(query.panel)
    figure = device_figure(store, query.selection(), panels, query.narrow)
    return svg_bytes(figure) if query.format == "svg" else png_bytes(figure)


def _draw_trend(store: Store, query: Trend, as_svg: bool) -> tuple[bytes, list[Any]]:
    """The picture, and for each device its place, its name and its page."""
    from extractor.output.plots.style import png_bytes, svg_bytes

    figure: Any = extractor.plot_parameters(
        store,
        None,
        names(query.param),
        query.selection(),
        against=query.against,
        wafer=query.wafer,
        include_faulty=query.include_faulty,
        vdd=query.supply(),
    )
    picture = svg_bytes(figure) if as_svg else png_bytes(figure)
    return picture, [
        (x, y, f"{d.path}, {format_temperature(temp)}", device_url(d, temp, release=query.release))
        for x, y, d, temp in figure.marks()
    ]


def picture(content: bytes, form: str) -> Response:
    """An SVG is a download, since a browser would treat it as a page."""
    if form == "svg":
        return download(content, "plot.svg", "image/svg+xml")
    return Response(content, media_type="image/png")


@router.get("/plots/curves", responses=PNG)
async def curves(request: Request, query: Annotated[CurvesQuery, Query()]) -> Response:
    """One device's points under its fit, as `extractor plot` draws them."""
    return picture(await backend_of(request).run(draw_curves, query), query.format)


@router.get("/plots/parameters", responses=PNG)
async def parameters(request: Request, query: Annotated[TrendPicture, Query()]) -> Response:
    """Parameters of many devices, as `extractor plot` draws them."""
    trend = Trend(**query.model_dump(exclude={"format"}))  # so that a PNG and its marks are one job
    content, marks = await backend_of(request).compute(_draw_trend, trend, query.format == "svg")
    return JSONResponse(marks) if query.format == "marks" else picture(content, query.format)
