"""Reading flight logs into arrays with an entry for each row.

`files` finds the logs and opens them as tables; `modem` makes a table of a modem's answers. From a
table, `clocks` reads the times, `tracks` the positions, `heights` the heights and `signals` what
the radio measured. `log.read_logs` puts these together.
"""
