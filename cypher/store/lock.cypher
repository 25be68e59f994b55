// Hold the lock $key until this transaction ends. MERGE locks the key in the unique index, so no
// node need be left behind. $ticket marks this request for store/is_waiting.
MERGE (lock:PlannerLock {key: $key})
DELETE lock
RETURN $ticket AS ticket
