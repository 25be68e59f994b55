// Is the request marked $asked queued behind another transaction? A row means yes.
SHOW TRANSACTIONS YIELD status, parameters
WHERE parameters.ticket = $asked AND status STARTS WITH 'Blocked'
RETURN status
