"""Run every job, or those named, and print Markdown tables."""

import shutil
import sys

import gridatlas as ga

from . import identify, memory, points, regridding, scaling, weights, zones
from .measure import THREADS, seconds, working_memory

RACES = [
    points.locate,
    points.center,
    regridding.nearest,
    regridding.bilinear,
    weights.weights,
    weights.apply,
    weights.average,
    zones.zones,
    points.query,
    points.zenith,
    points.start,
]
LIMITS = [scaling.growth, scaling.hemisphere, scaling.cluster, scaling.volume, scaling.series]
LIMITS += [scaling.archive, memory.memory, identify.identify]


def main(wanted: list[str]) -> None:
    names = [job.__name__ for job in (*RACES, *LIMITS)]
    if not set(wanted) <= set(names):
        sys.exit(f"The jobs are: {' '.join(names)}")
    if not (shutil.which("cdo") and shutil.which("gdalwarp")):
        sys.exit("The peers need cdo and gdalwarp: apt-get install cdo gdal-bin")
    ga.set_threads(THREADS)

    print(
        "| job | ours, s | peer, s | ratio | target | working MB | agreement |\n"
        + "| --- " * 7
        + "|"
    )
    for race in (race for job in RACES if job.__name__ in (wanted or names) for race in job()):
        race.ours()  # imports are not timed
        answer, megabytes = working_memory(race.ours)
        remark = race.check(answer, race.peer()) or "checked"
        ours, peer = seconds(race.ours, race.peer)
        verdict = f"{race.target:.2g}×" + " **missed**" * (peer / ours < race.target)
        figures = f"{ours:.3f} | {peer:.3f} | {peer / ours:.1f}× | {verdict} | {megabytes:.0f}"
        print(f"| {race.name} | {figures} | {remark} |", flush=True)

    print("\n| job | measured | limit |\n| --- | --- | --- |")
    for job in (job for job in LIMITS if job.__name__ in (wanted or names)):
        for name, figure, limit, unit in job():
            verdict = f"{limit:g}{unit}" + " **missed**" * (figure > limit)
            print(f"| {name} | {figure:.3g}{unit} | {verdict} |", flush=True)


main(sys.argv[1:])
