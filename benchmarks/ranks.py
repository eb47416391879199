"""Solves a case and saves it as the command does. Prints its metrics, with each rank's memory."""

import json
import sys

from stokesmethods import Result, load_case
from stokesmethods.driver.recording import Recording, peak_memory_mb
from stokesmethods.driver.solving import solve_and_deliver
from stokesmethods.runtime.parallel import world


def save(recording: Recording) -> Result:
    recording.save(lambda result: result.save(sys.argv[2]))
    return recording.result


if __name__ == "__main__":
    result = solve_and_deliver(load_case(sys.argv[1]), world(), None, None, save)
    if peaks := world().gather(peak_memory_mb()):
        memory = {"first_rank_mb": peaks[0], "other_rank_mb": max(peaks[1:] or peaks)}
        print(json.dumps(result.metrics | memory))
