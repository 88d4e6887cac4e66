"""Times one version of the package, whichever is first on the path, for `speed.beside_release`.

Each line of input is a JSON list: the name of a function here and its arguments. Each line of
output is that function's result. It may use only what the release has too.
"""

import gc
import json
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from indoor_loc.evaluation import errors, localize
from indoor_loc.measurements import WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.signals.ultrasound import Receiver
from indoor_loc.simulation import corridor
from indoor_loc.simulation.acoustic import record
from indoor_loc.site import load_site, save_site
from indoor_loc.survey.mapping import map_site
from indoor_loc.survey.readings import Collector

SOUND_S, BUFFER = 10.0, 8192

_site, _sound = cache(load_site), cache(record)


def survey(site: str, inputs: list[str], out: str) -> dict[str, float]:
    """Add a radio map to the site, and save it in `out`."""
    collector = Collector(Parameters())
    for path in inputs:
        collector.add(record for _, record in open_recording(path))
    save_site(map_site(collector, load_site(site)).site, out)
    return {}


def track(reference: str, site: str, profile: str) -> dict[str, float]:
    """Filter and smooth the test track that has this reference. Reading it is not timed."""
    stem = Path(reference.removesuffix(".reference.csv"))
    records = list(open_recording(stem if stem.exists() else stem.with_suffix(".txt.gz")))
    first_t = next((r.t for _, r in records if isinstance(r, WifiScan)), -np.inf)
    truth = [mark for mark in read_reference(reference) if mark.t >= first_t]
    place = _site(site)
    gc.collect()
    gc.freeze()  # or the collector would walk the loaded recording on the estimator's time
    run = localize(records, {"profile": profile}, place, smooth=True)
    gc.unfreeze()
    return {
        "seconds": records[-1][0] - records[0][0],
        "cpu_s": run.cpu_s,
        "marks": len(truth),
        "error_sum_m": errors(run.causal, truth).score().mean * len(truth),
    }


def receive(rate_hz: int) -> dict[str, float]:
    """Start a receiver for three units, and feed it simulated sound from under one of them."""
    sound = _sound(corridor.ULTRASOUND, (1.2, -0.8, 1.0), SOUND_S, rate_hz)
    started = time.process_time()
    receiver = Receiver(corridor.ULTRASOUND, rate_hz)
    cycles = sum(len(receiver.feed(sound[n : n + BUFFER])) for n in range(0, len(sound), BUFFER))
    return {"seconds": SOUND_S, "cpu_s": time.process_time() - started, "cycles": cycles}


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)
