"""Pictures of maps and routes: figures for print, and the report for a browser."""
