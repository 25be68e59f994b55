"""Files of radio maps: arrays, rasters, tables and pictures.

A format's reader takes a path, the `ImportOptions` and an `ExitStack`, and returns a `RawMap`. It
puts on the stack whatever must stay open while the stations are read.
"""
