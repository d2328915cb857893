"""How soon `suggest` answers for one link among 1,000.

    python -m benchmarks.suggestions [LINKS_OF_EACH_KIND]

The network is that of benchmarks/edits.py, as planned. Each trouble is brought on in a copy of it.
"""

import os
import shutil
import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import geofap
from benchmarks.commands import OUT
from benchmarks.edits import among_links

_EACH = 8
_BUSIEST = 30


def troubled(study: geofap.Study) -> dict[str, Iterator[tuple[geofap.Study, str]]]:
    """By the kind of trouble: copies of the study, each with a link that has it."""
    links = study.result().links.sample(frac=1, random_state=1)
    sound = links[(links.status == "ok") & links.los]

    def after(link_id: str, **values: object) -> tuple[geofap.Study, str]:
        copy = study.copy()
        copy.update(link_id, **values)
        return copy, link_id

    def on_worst_channel() -> Iterator[tuple[geofap.Study, str]]:
        for link_id in sound.id:
            worst = study.channels(link_id).sort_values("margin_db").iloc[0]
            if not worst.free:
                yield after(link_id, freq_a_mhz=worst.freq_a_mhz, freq_b_mhz=worst.freq_b_mhz)

    def without_room() -> Iterator[tuple[geofap.Study, str]]:
        """A wide signal from small dishes, in the busiest places."""
        for link in sound.nsmallest(_BUSIEST, "margin_db").itertuples():
            copy, link_id = after(
                link.id, freq_a_mhz=None, freq_b_mhz=None, bandwidth_mhz=224, gain_dbi=30, power_dbm=40
            )
            if not copy.channels(link_id).free.any():
                yield copy, link_id

    weak = (after(each.id, power_dbm=-25) for each in sound.itertuples())
    low = (after(each, height_m=2) for each in sound.id)
    return {
        "on a channel that clashes": on_worst_channel(),
        "with no free channel": without_room(),
        "short of its target": (each for each in weak if each[0].link(each[1]).status != "ok"),
        "obstructed": (each for each in low if not each[0].link(each[1]).los),
    }


def main() -> None:
    shutil.rmtree(OUT / "cache", ignore_errors=True)
    OUT.mkdir(parents=True, exist_ok=True)
    os.environ["GEOFAP_CACHE_DIR"] = str(OUT / "cache")
    count, study = int(sys.argv[1]) if sys.argv[1:] else _EACH, among_links()
    study.assign()
    study.apply([])
    print("| a link | links | with a remedy | suggestions, median | median, s | most, s | most CPU, s |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, cases in troubled(study).items():
        rows = []
        for _, (copy, link_id) in zip(range(count), cases, strict=False):
            started, started_cpu = time.perf_counter(), time.process_time()
            found = len(copy.suggest(link_id))
            rows.append((found, time.perf_counter() - started, time.process_time() - started_cpu))
        runs = pd.DataFrame(rows, columns=["found", "seconds", "cpu_seconds"])
        print(
            f"| {name} | {len(runs)} | {np.count_nonzero(runs.found)} | {runs.found.median():g} | "
            f"{runs.seconds.median():.1f} | {runs.seconds.max():.1f} | {runs.cpu_seconds.max():.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
