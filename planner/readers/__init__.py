"""Reading users' files: text, tables, maps, zones and routes."""
