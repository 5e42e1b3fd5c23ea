"""Give back the files that were ingested."""

from pathlib import Path

from extractor.api.library import trace
from extractor.domain.device import Device
from extractor.domain.errors import ExtractorError
from extractor.domain.selection import EVERYTHING, Selection
from extractor.output.files import PathLike, replacing
from extractor.output.text import file_name
from extractor.store.connection import Store, reading
from extractor.store.devices import Origin, file_content, origins, select_targets


def restore_files(
    store: Store, folder: PathLike, selection: Selection = EVERYTHING, *, release: str | None = None
) -> list[Path]:
    """Write the original files, byte for byte, as FOLDER/tech/flavor/name. None is overwritten."""
    wanted: list[tuple[Device, Origin]]
    if release:
        wanted = [
            (t.fit.device, origin)
            for t in trace(store, selection, release=release)
            for origin in t.files
        ]
    else:
        with reading(store) as db:
            targets = select_targets(db, selection)
            known = origins(db, (i for target in targets for i in target.measurement_ids))
        wanted = [(target.device, known[i]) for target in targets for i in target.measurement_ids]
    written = []
    for tech, flavor, name, sha256 in dict.fromkeys(
        (d.tech, d.flavor, o.file_name, o.sha256) for d, o in wanted
    ):
        with reading(store) as db:
            data = file_content(db, sha256)
        path = Path(folder, file_name(tech), file_name(flavor), file_name(name))
        if path.exists() and path.read_bytes() != data:
            path = path.with_stem(f"{path.stem}.{file_name(sha256[:12])}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ExtractorError(
                f"cannot make {path.parent}: {error.strerror}; choose another folder"
            ) from error
        with replacing(path) as out:
            out.write(data)
        written.append(path)
    return written
