// Where does the server serve Browser?
SHOW SETTINGS
  'server.http.advertised_address', 'server.https.advertised_address', 'server.https.enabled'
YIELD name, value
