"""The user's files that a run learns from, so that it is not resumed on other data."""

import hashlib

from ev2marl.evaluation.identity import files_named, source_file, texts_in
from ev2marl.training.job import Job


def digests_of_inputs(job: Job) -> dict[str, str]:
    """A checksum of each file that the config names, and of the modules of the user's functions."""
    named = {key: value for key, value in job.config.items() if key not in ("case", "algo")}
    files = {text: file for text in texts_in(named) for file in files_named(text)}
    for key, function in (("observation", job.setup.observation), ("reward", job.setup.reward)):
        if function is not None and (module := source_file(function)):
            files[f"the module of its {key}"] = module
    digests = {}
    for name, file in files.items():
        with file.open("rb") as content:
            digests[name] = hashlib.file_digest(content, "sha256").hexdigest()
    return digests
