"""What a national file of zones adds to a plan, beside the time that parsing its JSON takes."""

import json
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import planner
from benchmarks.targets import verdict

# The zones are spread over a country of 8° by 6°, and the map of 10 km lies in its middle.
CENTRE, HALF_SIDES = np.array([10.0, 50.0]), np.array([4.0, 3.0])
MEGABYTES = 20


def rings(corners, radius_degrees):
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)[[*range(corners), 0]]
    circle = radius_degrees * np.column_stack([np.cos(angles), np.sin(angles)])
    while True:
        yield (CENTRE + rng.uniform(-1, 1, 2) * HALF_SIDES + circle).round(7).tolist()


def ed269(number, ring):
    limits = {"uomDimensions": "M", "lowerLimit": 0, "upperLimit": 120}
    limits |= {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL"}
    outline = {"type": "Polygon", "coordinates": [ring]}
    return {
        "identifier": f"Z{number}",
        "name": f"Zone {number}",
        "restriction": "PROHIBITED",
        "applicability": [{"permanent": "YES"}],
        "geometry": [{**limits, "horizontalProjection": outline}],
    }


def ed318(number, ring):
    layer = {"lower": 0, "lowerReference": "AGL", "upper": 120, "upperReference": "AGL"}
    name = [{"text": f"Zone {number}", "lang": "en-GB"}]
    return {
        "type": "Feature",
        "properties": {"identifier": f"Z{number}", "name": name, "type": "PROHIBITED"},
        "geometry": {"type": "Polygon", "coordinates": [ring], "layer": layer},
    }


def faa(number, ring):
    properties = {"OBJECTID": number, "CEILING": 100, "UNIT": "Feet", "APT1_NAME": "Field"}
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "id": number, "properties": properties, "geometry": geometry}


def write(path, zone, outlines, megabytes):
    """Write zones until the file has that size, and return how many."""
    rows, size = [], 0
    while size < megabytes * 1e6:
        rows.append(json.dumps(zone(len(rows), next(outlines)), separators=(",", ":")))
        size += len(rows[-1]) + 1
    kind = "" if zone is ed269 else '"type":"FeatureCollection",'
    path.write_text(f'{{{kind}"features":[{",".join(rows)}]}}')
    return len(rows)


def cpu_seconds(call):
    times = []
    for _ in range(3):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def compared(ratio, target):
    return f"{ratio:.1f} times (target {target}: {verdict(ratio <= target)})"


def main():
    radio_map = planner.RadioMap.from_array(
        np.full((500, 500), -70.0), unit="dbm", cell_size_m=20, heights_m=[60], anchor=CENTRE[::-1]
    )
    ends = (10, 10), (9_990, 9_990)
    plan = partial(planner.plan, radio_map, *ends, threshold=-90, engine="grid")
    plain_s = cpu_seconds(plan)
    for title, zone, shape in (
        ("ED-269, 200 corners a zone", ed269, (200, 0.01)),
        ("ED-318, 30 corners a zone", ed318, (30, 0.005)),
        ("FAA, 4 corners a zone", faa, (4, 0.004)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path, added_s = Path(folder, "zones.json"), []
            for megabytes in (MEGABYTES / 10, MEGABYTES):
                count = write(path, zone, rings(*shape), megabytes)
                added_s.append(cpu_seconds(partial(plan, avoid=path)) - plain_s)
            parse_s = cpu_seconds(lambda path=path: json.loads(path.read_bytes()))
        growth = (plain_s + added_s[1]) / (plain_s + added_s[0])
        print(
            f"{title}: {count:,} zones in {MEGABYTES} MB add {added_s[1]:.2f} s.\n"
            f"  Beside parsing the JSON: {compared(added_s[1] / parse_s, 2)}\n"
            f"  Beside a plan with a tenth of the zones: {compared(growth, 10)}; "
            f"what they add alone, {added_s[1] / added_s[0]:.1f} times"
        )


if __name__ == "__main__":
    main()
