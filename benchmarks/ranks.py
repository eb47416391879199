"""Solves a case and saves it as the command does. Prints its metrics, with each rank's memory."""

import json
import sys

from stokesmethods import load_case
from stokesmethods.driver.recording import peak_memory_mb
from stokesmethods.driver.solving import record
from stokesmethods.runtime.parallel import world

if __name__ == "__main__":
    recording = record(load_case(sys.argv[1]), world(), None, None)
    recording.save(lambda result: result.save(sys.argv[2]))
    if peaks := world().gather(peak_memory_mb()):
        memory = {"first_rank_mb": peaks[0], "other_rank_mb": max(peaks[1:] or peaks)}
        print(json.dumps(recording.result.metrics | memory))
