"""A measured loss of service closes cells; a glitch or an event row does not."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import label

from planner.common.errors import InputError
from planner.survey.mapping import survey_map


def walled(field, **lost):
    """Return a flight that has `lost` in its rows from x = -20 to 20."""
    rows = field.flight(lambda x, y: -75)
    x, _ = field.xy(rows)
    rows = rows.assign(pci=np.where(x < 0, 1, 2), network="LTE", state="ok").astype(object)
    for column, value in lost.items():
        rows.loc[np.abs(x) <= 20, column] = value
    return rows


def parts(radio_map, height_m=None):
    """Count the regions with data that not even a diagonal step joins."""
    return label(~np.isnan(radio_map.best_signal(height_m)), np.ones((3, 3)))[1]


def with_events(rows, snr=12):
    """Put two rows with no signal after each row, as drive-test tools do."""
    events = rows.assign(rsrp="", pci="", snr=snr)
    order = np.argsort(np.tile(np.arange(len(rows)), 3), kind="stable")
    return pd.concat([rows, events, events]).iloc[order]


@pytest.mark.parametrize(
    "lost",
    [
        {"rsrp": ""},
        {"rsrp": "-"},
        {"rsrp": "No Service"},
        {"rsrp": 2147483647},
        {"rsrp": 0},
        {"network": "3G"},
        {"network": "HSPA+", "rsrp": -24},
        {"network": "UNKNOWN"},
        {"state": "OUT_OF_SERVICE"},
        {"rsrp": "", "lat": 0, "lon": 0},
    ],
    ids=str,
)
def test_a_wall_without_service_cuts_the_map_in_two(field, lost):
    radio_map = field.survey(walled(field, **lost))
    assert parts(radio_map) == 2
    assert field.heard(radio_map, 0, 20) == {}
    assert field.heard(radio_map, -60, 20)
    assert field.made_by(radio_map)["outages"] == 3


@pytest.mark.parametrize("cell_size_m", [3, 30, 80])
def test_the_wall_stands_at_any_cell_size(field, cell_size_m):
    assert parts(field.survey(walled(field, rsrp=""), cell_size_m=cell_size_m)) == 2


def test_the_wall_stands_in_a_shuffled_table(field):
    assert parts(field.survey(walled(field, network="none").sample(frac=1, random_state=0))) == 2


def test_another_pass_with_service_does_not_open_the_track(field):
    radio_map = field.survey(pd.concat([walled(field, rsrp=""), walled(field)]))
    assert all(field.heard(radio_map, x, 40) == {} for x in range(-20, 21, 5))


def test_event_rows_are_no_dead_zone_but_a_silence_among_them_is(field):
    assert parts(field.survey(with_events(walled(field)))) == 1
    assert parts(field.survey(with_events(walled(field, rsrp=""), snr="n/a"))) == 2
    assert parts(field.survey(with_events(walled(field, rsrp=0)))) == 2


def test_a_signal_left_out_while_the_snr_goes_on_is_no_dead_zone(field):
    radio_map = field.survey(with_events(walled(field, rsrp="").assign(snr=12)))
    assert field.made_by(radio_map)["closed_cells"] == 0


@pytest.mark.parametrize(
    ("missed", "period_s", "outages"), [(2, 30, 0), (4, 1, 0), (5, 1, 1), (9, 0.1, 0), (3, 6, 1)]
)
def test_what_counts_as_sustained(field, missed, period_s, outages):
    rows = field.flight(step_m=4)
    rows["timestamp"] = 1.7e12 + np.arange(len(rows)) * period_s * 1000
    rows.iloc[20 : 20 + missed, 2] = -340
    assert field.made_by(field.survey(rows))["outages"] == outages


def test_4g_is_mapped_even_where_3g_is_commoner(field):
    rows = walled(field, network="4G").replace("LTE", "3G")
    assert field.made_by(field.survey(rows))["technologies"] == ["4G"]
    assert parts(field.survey(rows, technology="umts")) == 2
    assert field.made_by(field.survey(rows, technology="3G,LTE"))["closed_cells"] == 0
    with pytest.raises(InputError, match="They name 3G, 4G"):
        field.survey(rows, technology="5G")


def test_a_technology_logged_only_when_it_changes_holds_until_the_next(field):
    rows = walled(field, network="3G")
    rows["network"] = rows.network.where(rows.network != rows.network.shift(), "")
    assert field.made_by(field.survey(rows))["dropped"]["other_technology"] == 27


def test_a_flight_mode_is_no_technology(field):
    rows = walled(field, network="RTL").replace("LTE", "AUTO").rename(columns={"network": "mode"})
    assert field.made_by(field.survey(rows))["samples"] == len(rows)


def test_a_dead_zone_closes_nearby_heights_unless_they_had_service(field):
    logs = [field.write(walled(field), "40m.csv"), field.write(walled(field, rsrp=""), "60m.csv")]
    radio_map = survey_map(logs, heights_m=[40, 50, 60, 70])
    assert [parts(radio_map, height_m) for height_m in radio_map.heights_m] == [1, 2, 2, 2]


def test_a_dead_zone_between_two_layers_bars_the_climb(field):
    logs = [field.write(walled(field), f"{height_m}m.csv") for height_m in (40, 80)]
    logs.append(field.write(walled(field, rsrp=""), "65m.csv"))
    radio_map = survey_map(logs, heights_m=[40, 80], anchor=field.centre)
    assert field.heard(radio_map, 0, 0, 80) == {}


def test_a_flight_with_no_service_at_all_closes_its_layer(field, caplog):
    rows = walled(field)
    logs = [field.write(rows, "40m.csv"), field.write(rows.assign(rsrp=""), "50m.csv")]
    assert parts(survey_map(logs), 50) == 0
    assert "50m.csv has no usable reading" in caplog.text
