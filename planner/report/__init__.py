"""What is made of a result: files, figures, the HTML report and DataFrames.

`output.py` chooses which file gets what. `figures/` draws with Matplotlib. `html_report.py` fills
the template in `assets/` with the JSON of `drawing_data.py`, which the scripts in `drawing/` draw,
as they do on the page of `planner serve`. Every picture is made from the pixels of `overview.py`
and `reachable.py`, and the lines of `outlines.py`.
"""
