"""Questions put to a recording by running altered copies of it."""

STUDIES = {
    "fix-period": "error against the time between fixes, beside holding the last fix",
    "outage": "error and claimed uncertainty against the length of an outage",
    "outlier": "the response to one false fix and to a run of them",
    "energy": "error against battery use, for GNSS and cell schedules",
    "ablation": "error with one source left out at a time",
    "faults": "error, honesty and warnings with each sensor failing in each way",
}
"""Each is the module of that name here, with `study(bench) -> Result`."""
