"""The shortest route for a drone that must keep its cellular link all the way."""
