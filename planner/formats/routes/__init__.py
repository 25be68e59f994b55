"""Files of routes: missions, tracks, the autopilots' logs and tables of pairs."""
