// How many bytes may the server's heap grow to?
CALL gds.debug.sysInfo() YIELD key, value
WHERE key = 'heapMaxInBytes'
RETURN value AS heap_bytes
