"""The table that `planner sweep` prints."""

import planner


def test_a_route_exists_at_the_last_threshold_printed(cli, tmp_path):
    path, ends = tmp_path / "row.h5", ("--from", "5,5", "--to", "25,5")
    planner.RadioMap.from_array([[-70, -82.536934, -70]], unit="dbm", cell_size_m=10).save(path)
    threshold, length_m = cli("sweep", path, *ends, "--kappa", 1).out.splitlines()[1].split()
    assert (threshold, length_m) == ("-82.5370", "20.0")
    assert cli("plan", path, *ends, "--threshold", threshold, "--engine", "grid").status == 0
