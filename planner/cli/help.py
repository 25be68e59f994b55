"""A command's --help: an example first, and then its options, grouped by subject."""

from typing import Any

from typer.core import TyperCommand

_ENDS = "--from -597.5,-262.5 --to 337.5,222.5"

# All but `import` and `check` run as they are, in the source folder after `planner demo`.
EXAMPLES = {
    "import": "gains.npy -o city.h5 --unit gain-db --cell-size 5 --heights 60",
    "simulate": "--stations examples/city/masts.csv --heights 60 -o city.h5",
    "survey": "examples/flights --ground-elevation 440 -o flights.h5",
    "sinr": "planner-demo/munich.h5 -o sinr.h5\n--power-dbm 23 --noise-dbm -73 --load 0.5",
    "info": "planner-demo/munich.h5 -o map.png",
    "load": "planner-demo/munich.h5 --threshold -83",
    "plan": f"planner-demo/munich.h5 {_ENDS}\n--threshold -83 --smooth -o route.html",
    "limit": f"planner-demo/munich.h5 {_ENDS}",
    "sweep": f"planner-demo/munich.h5 {_ENDS}\n--kappa 1,3,5 -o lengths.png",
    "check": "city.h5 mission.plan --threshold -90 --clearance 5",
    "query": "station-shares --param map=munich-demo",
}

# A flag has the same subject in every command. Subjects and flags are shown in this order.
SUBJECTS = {
    "Start and goal": "--from --to --latlon",
    "Stations": (
        "--preset --stations --station-count --mast-height --antenna --downtilt --carrier-ghz"
    ),
    "Signal": (
        "--threshold --thresholds --steps --max-outage --handover-cost --min-stations --without "
        "--unit --scale --nodata --power-dbm --noise-dbm --load --confidence --reach"
    ),
    "Propagation": "--model --shadowing --seed --epsilon --range --strongest",
    "Arrays": "--variable --axes --shape --north-up",
    "Grid": "--size --cell-size --origin --anchor --heights",
    "Heights and the ground": (
        "--height --height-range --height-tolerance --terrain --ground-elevation --altitude-offset"
    ),
    "Buildings": "--buildings --building-count --building-height",
    "Where not to fly": "--clearance --no-corner-cutting --bounds --avoid --allow --at",
    "Search": "--smooth --kappa --tolerance --engine",
    "Flight": "--speed --autopilot --dji-aircraft --dji-lost-link",
    "Tables": (
        "--pairs --column --where --crs --technology --time-offset-s --lat-column --lon-column "
        "--height-column --signal-column --cell-column --technology-column"
    ),
    "Parallel work": "--workers --scheduler",
    "Database": "--save --name --no-points",
    "Output": "--output --overwrite --json --help",
}
MOST_UNGROUPED = 12


class HelpfulCommand(TyperCommand):
    """A command whose help is laid out by `EXAMPLES` and `SUBJECTS`."""

    # Typer keeps the types of `ctx` and `formatter` in a private module.
    def format_usage(self, ctx: Any, formatter: Any) -> None:
        if example := EXAMPLES.get(self.name or ""):
            lines = example.replace("\n", " \\\n      ")
            formatter.write(f"Example:\n  planner {self.name} {lines}\n\n")
        super().format_usage(ctx, formatter)

    def get_usage(self, ctx: Any) -> str:
        """Return the line that comes before an error, which needs no example."""
        formatter = ctx.make_formatter()
        super().format_usage(ctx, formatter)
        return str(formatter.getvalue()).rstrip("\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) <= MOST_UNGROUPED:
            super().format_options(ctx, formatter)
            return
        by_flag = {flag: each for each in parameters for flag in each.opts}
        groups = {"Arguments": [each for each in parameters if each.param_type_name == "argument"]}
        for subject, flags in SUBJECTS.items():
            groups[subject] = [by_flag[flag] for flag in flags.split() if flag in by_flag]
        for title, group in groups.items():
            if rows := [row for each in group if (row := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows)
