"""The table in docs/reference/limits.md has the numbers that the code enforces."""

import ast
import csv
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
FACTORS = {"": 1, "km": 1e3, "kB": 1e3, "million": 1e6, "MB": 1e6, "billion": 1e9, "GB": 1e9}
AMOUNT = re.compile(rf"(?<![\w.])(\d[\d,]*) ?({'|'.join(filter(None, FACTORS))})?")

# For each row, the constant behind each of its numbers, after the module or package that has it.
CONSTANTS = {
    "Any JSON or XML file": "formats.text:MAX_DEPTH formats.xml:MAX_ELEMENTS",
    "Any zip": "formats.archives:MAX_MEMBERS",
    "A map": "maps:MAX_CELLS maps:MAX_SIDE maps:MAX_LAYERS maps:MAX_STATIONS maps:MAX_VALUES",
    "A map file's header": "maps:MAX_JSON_BYTES",
    "A cell": "maps:CELL_SIZES_M maps:MAX_PIXELS_A_SIDE",
    "A reprojected map": "maps:MAX_REACH_M",
    "A grid of samples": "formats.maps:MIN_BUDGET formats.maps:BUDGET_PER_SAMPLE",
    "`.npz`": "formats.maps:MAX_EXPANDED_BYTES",
    "`.mat`": "formats.maps.mat5:MAX_BYTES formats.maps.mat:MAX_VARIABLES formats.maps:MAX_DEPTH",
    "NetCDF": "formats.maps:MAX_CLASSIC_BYTES formats.maps.netcdf:MAX_VARIABLES",
    "An array's metadata": "formats.maps:MAX_METADATA_BYTES",
    "GeoTIFF": "formats.maps:MAX_BANDS formats.maps:MAX_BLOCK_VALUES formats.maps:MAX_AUX_BYTES",
    "Esri ASCII grid": "formats.maps.esri_ascii:MAX_BYTES formats:MAX_PRJ_BYTES",
    "PNG": "formats.maps:MAX_PIXELS",
    "DEM": "formats.terrain:MAX_FILES formats.terrain:MAX_ZIP_BYTES formats.terrain:MAX_HGT_SIDE "
    "formats.terrain:MAX_SAMPLES formats.terrain:SPACINGS_M",
    "Copernicus download": "formats.terrain:MAX_TILES formats.terrain:MAX_TILE_BYTES",
    "A table or `.p2m`": "formats.tables:MAX_TABLE_BYTES formats.tables.fields:MAX_FIELDS "
    "formats.tables:MAX_COLUMNS csv",
    "A table in JSON or XML": "formats.tables:MAX_RECORD_FIELDS",
    "A workbook": "formats.tables:MAX_EXPANDED_BYTES formats.tables.workbook:MAX_FIELDS",
    "Pairs": "formats:MAX_PAIRS",
    "Survey logs": "survey:MAX_LOG_BYTES survey:MAX_ZIP_BYTES survey:MAX_LOGS survey:MAX_ROWS",
    "A surveyed map": "survey:MAX_EXTENT_M survey:MAX_GRID_CELLS survey:MAX_ESTIMATED_CELLS",
    "A simulated map": "simulate:MAX_VALUES simulate:MAX_BUILDINGS",
    "Buildings": "formats:MAX_TEXT_BYTES",
    "Zones": "formats:MAX_ZONES_BYTES formats.zones:MAX_UNPACKED_BYTES formats:MAX_RADIUS_M",
    "Circles and edges, drawn": "formats:MAX_VERTICES",
    "A route or mission": "formats:MAX_DOCUMENT_BYTES formats:MAX_ROUTE_POINTS "
    "missions:MAX_CELLS_CROSSED missions:MAX_PROFILE_POINTS",
    "A row of `.waypoints`": "formats.routes:LONGEST_ROW",
    "An autopilot's flight log": "formats.routes:MAX_LOG_BYTES formats.routes:MAX_TOPIC_VALUES",
    "A Cypher file": "graph:MAX_QUERY_BYTES",
    "A stored name": "graph:MAX_NAME_LENGTH",
    "`.env`": "formats:MAX_DOTENV_BYTES",
    "A request to the page": "web:MAX_JSON_BYTES web:MAX_DEPTH web:MAX_ZONE_FILES",
    "Uploads to the page": "web:MAX_UPLOAD_BYTES web:MAX_KEPT_BYTES",
}


@pytest.fixture(scope="module")
def documented():
    page = (ROOT / "docs" / "reference" / "limits.md").read_text("utf-8")
    return dict(re.findall(r"^\| (.+?) \| (.+) \|$", page, re.MULTILINE)[1:])


def value_of(constant):
    """Read a constant from the source, private or not. Of a range, the upper end counts."""
    if constant == "csv":
        return csv.field_size_limit()
    module, name = constant.split(":")
    path = ROOT.joinpath("planner", *module.split("."))
    files = path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]
    source = "".join(file.read_text("utf-8") for file in files)
    (value,) = set(map(ast.literal_eval, re.findall(rf"^_?{name} = (.+)", source, re.MULTILINE)))
    return value[-1] if isinstance(value, tuple) else value


def test_each_row_is_checked(documented):
    assert list(documented) == list(CONSTANTS)


@pytest.mark.parametrize("row", CONSTANTS)
def test_a_row_has_the_numbers_of_the_code(documented, row):
    amounts = AMOUNT.findall(documented[row])
    stated = [int(digits.replace(",", "")) * FACTORS[unit] for digits, unit in amounts]
    assert stated == list(map(value_of, CONSTANTS[row].split()))
