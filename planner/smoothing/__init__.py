"""Any-angle routes: pulling a grid route taut round the corners of closed cells."""
