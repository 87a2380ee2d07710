"""Run every job, or those named, and print Markdown tables."""

import shutil
import sys

import gridatlas as ga

from . import identify, memory, points, regridding, scaling, weights, zones
from .commands import commands
from .measure import THREADS, seconds, working_memory

RACES = [
    points.locate,
    points.center,
    regridding.nearest,
    regridding.bilinear,
    weights.weights,
    weights.apply,
    zones.zones,
    points.query,
    points.zenith,
    points.start,
]
LIMITS = [scaling.growth, scaling.hemisphere, scaling.cluster, scaling.volume, scaling.series]
LIMITS += [scaling.archive, memory.memory, identify.identify]


def main(wanted: list[str]) -> None:
    names = [job.__name__ for job in (commands, *RACES, *LIMITS)]
    if not set(wanted) <= set(names):
        sys.exit(f"The jobs are: {' '.join(names)}")
    if not (shutil.which("cdo") and shutil.which("gdalwarp")):
        sys.exit("The peers need cdo and gdalwarp: apt-get install cdo gdal-bin")
    ga.set_threads(THREADS)

    for row in commands() if "commands" in (wanted or names) else ():
        print(row, flush=True)

    print("\n| job | ours, s | peer, s | ratio | working MB | agreement |\n" + "| --- " * 6 + "|")
    for race in (race for job in RACES if job.__name__ in (wanted or names) for race in job()):
        race.ours()  # imports are not timed
        answer, megabytes = working_memory(race.ours)
        remark = race.check(answer, race.peer()) or "checked"
        ours, peer = seconds(race.ours, race.peer)
        figures = f"{ours:.3f} | {peer:.3f} | {peer / ours:.1f}× | {megabytes:.0f}"
        print(f"| {race.name} | {figures} | {remark} |", flush=True)

    print("\n| job | measured |\n| --- | --- |")
    for job in (job for job in LIMITS if job.__name__ in (wanted or names)):
        for name, figure, unit in job():
            print(f"| {name} | {figure:.3g}{unit} |", flush=True)


main(sys.argv[1:])
