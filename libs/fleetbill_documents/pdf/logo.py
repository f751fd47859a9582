"""The seller's logo, from the file or folder that the operator names."""

import io
import os
from functools import lru_cache
from pathlib import Path
from typing import Final, NamedTuple

from PIL import Image, ImageOps

from fleetbill_contracts.catalog import Seller
from fleetbill_core.errors import RefusedError

LOGO_SETTING: Final = "FLEETBILL_PDF_LOGO"
_SUFFIXES: Final = (".png", ".jpg", ".jpeg")
_MAX_PIXELS: Final = 25_000_000
_BOX_MM: Final = (60.0, 16.0)
_BOX_PIXELS: Final = (945, 252)  # That box at 400 dpi. More would only make every PDF larger.


class Logo(NamedTuple):
    png: bytes
    width: float
    height: float


def logo_of(seller: Seller | None) -> Logo | None:
    """In a folder, a seller's logo is the file that has its name. A seller with no such file has no logo."""
    if not (setting := os.environ.get(LOGO_SETTING)):
        return None
    path: Path | None = Path(setting)
    try:
        if os.path.isdir(setting):
            images = (file for file in sorted(Path(setting).iterdir()) if file.suffix.lower() in _SUFFIXES)
            path = next((file for file in images if seller and file.stem == seller.name), None)
        return _read(path, path.stat().st_mtime_ns) if path else None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RefusedError(f"{LOGO_SETTING}: {path} cannot be read as a PNG or JPEG image: {cause}") from None


@lru_cache(maxsize=16)
def _read(path: Path, changed_at: int) -> Logo:
    with Image.open(path, formats=["PNG", "JPEG"]) as original:
        if original.width * original.height > _MAX_PIXELS:
            raise ValueError(f"it has more than {_MAX_PIXELS:,} pixels")
        image = ImageOps.exif_transpose(original).convert("RGBA")
    image.thumbnail(_BOX_PIXELS)
    image.save(png := io.BytesIO(), "PNG")
    scale = min(_BOX_MM[0] / image.width, _BOX_MM[1] / image.height)
    return Logo(png.getvalue(), image.width * scale, image.height * scale)
