"""Sites that are surveyed from the real recordings."""

import os
import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import indoor_loc
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording
from indoor_loc.site import Site, load_site, save_site
from indoor_loc.survey.mapping import map_site
from indoor_loc.survey.readings import Collector

_CODE_OF_A_SURVEY = ("survey", "site", "signals", "recordings", "fusion/aiding/rssi")


def surveyed(folder: Path) -> Site:
    """The folder's site, mapped from its `survey`. It is kept on disk until the code changes."""
    package, digest = Path(indoor_loc.__file__).parent, sha256(os.fsencode(folder.resolve()))
    for part in _CODE_OF_A_SURVEY:
        for path in sorted((package / part).rglob("*.py")):
            digest.update(path.read_bytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "indoor_loc"
    kept = cache / f"{folder.name}-{digest.hexdigest()[:12]}"
    if not kept.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            written = save_site(_mapped(folder), Path(scratch, "site")).parent
            with suppress(OSError):  # Another run has kept the same site meanwhile.
                written.rename(kept)
    return load_site(kept)


def _mapped(folder: Path) -> Site:
    survey, collector = folder / "survey", Collector(Parameters())
    is_bag = (survey / "metadata.yaml").exists()
    for path in [survey] if is_bag else sorted(survey.iterdir()):
        collector.add(record for _, record in open_recording(path))
    return map_site(collector, load_site(folder)).site
