// Which is the newest format that a planner has written here? Null if none has written.
MATCH (record:RadioMap|Graph {written_by: 'planner'})
RETURN max(toIntegerOrNull(record.format)) AS format
