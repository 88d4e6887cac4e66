"""The folder that a survey writes, and what an earlier survey has left in it."""

import json
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..files.atomic import cannot_write
from ..files.text import read_text
from ..site import Site, load_site, save_site
from ..site.site_file import SIGNATURE, floor_folders
from .building import as_floor
from .mapping import Surveys
from .picture import save_picture

_PICTURE = "survey.png"
_FLOOR_NOTE = "# A survey of another floor into this folder keeps this one, as floor "
"""Logs that all name one floor give a site of format 1, which has no key for that name."""


class SurveyFolder:
    """Refuses at once a folder that holds a site of the user's own."""

    def __init__(self, folder: Path) -> None:
        if folder.is_file():
            raise InputError(f"{folder}: is a file; --out names a folder")
        self.path = folder / "site.yaml"
        self.site = Site()
        self.floor: str | None = None
        """The floor on which a site without floors was surveyed, if its marks named one."""
        if self.path.is_file():
            self._read()

    def site_with_floors(self) -> Site:
        """The earlier site, in a form to which floors can be added."""
        if self.site.floors or not self.site.has_own_frame:
            return self.site
        if self.floor:
            return as_floor(self.site, self.floor)
        raise InputError(
            f"{self.path}: is a site without floors, and would be lost. Choose another --out, and "
            "survey every floor into it with --floor. Or change this file to 'format: 2', and move "
            "its plan, radio map and beacons into a list such as "
            "'floors: [{name: F1, radio_map: radio_map.npz}]'"
        )

    def write(self, site: Site, surveys: Surveys, marked_floor: str | None) -> list[Path]:
        """Write the site and a picture of each new map. Return the paths of the pictures."""
        folder = self.path.parent
        subfolders = zip(site.elevations, floor_folders(site), strict=True)
        pictures = {None: folder / _PICTURE} | {n: folder / sub / _PICTURE for n, sub in subfolders}
        try:
            save_site(site, folder)
            if marked_floor and not site.floors:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(f"{_FLOOR_NOTE}{json.dumps(marked_floor)}\n")
            if self.floor and site.floors and pictures[None].is_file():
                pictures[None].replace(pictures[self.floor])
            for name, survey in surveys.items():
                save_picture(survey, pictures[name], name)
        except OSError as error:
            raise cannot_write(folder, error) from error
        return [pictures[name] for name in surveys]

    def _read(self) -> None:
        text = read_text(self.path)
        if SIGNATURE.strip() not in text:
            raise InputError(
                f"{self.path}: is your own, and would be overwritten; choose another --out"
            )
        try:
            self.site = load_site(self.path)
        except InputError as error:
            # A damaged site of one floor may simply be surveyed again.
            if re.search(r"^floors\s*:", text, re.MULTILINE):
                raise InputError(f"{error} (its floors are to be kept, so mend it first)") from None
            return
        if not self.site.floors and (
            note := re.search(f'^{_FLOOR_NOTE}(".+")', text, re.MULTILINE)
        ):
            with suppress(ValueError):
                self.floor = json.loads(note[1])
