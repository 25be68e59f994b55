# Neo4j with Graph Data Science, for the planner. Put these two lines in .env, then run
# `docker compose up --wait`:
#
#   NEO4J_URI=bolt://127.0.0.1:7687
#   NEO4J_PASSWORD='a password of your own: 8 characters or more, with no slash'
services:
  neo4j:
    image: neo4j:5.26-community
    ports:
      - "127.0.0.1:7474:7474"
      - "127.0.0.1:7687:7687"
    environment:
      # The image reads most other NEO4J_ variables as settings, so .env is not passed on whole.
      NEO4J_AUTH: "neo4j/${NEO4J_PASSWORD:?set NEO4J_PASSWORD in .env}"
      NEO4J_PLUGINS: '["graph-data-science"]'
      NEO4J_server_memory_heap_max__size: 4g
      NEO4J_server_memory_pagecache_size: 1g
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      # Otherwise the transaction logs of rebuilds grow to several times the size of the store.
      NEO4J_db_tx__log_rotation_retention__policy: keep_none
    volumes:
      - data:/data
    healthcheck:
      # The image starts without GDS if it cannot download it, so ask for GDS itself. The password
      # goes by the environment, which other users cannot list.
      test:
        - CMD-SHELL
        - >-
          NEO4J_USERNAME=neo4j NEO4J_PASSWORD="$${NEO4J_AUTH#*/}"
          cypher-shell "RETURN gds.version()"
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 180s
    stop_grace_period: 60s

volumes:
  data:
