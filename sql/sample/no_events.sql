CREATE TEMP TABLE events (person_id VARCHAR, year INTEGER, event VARCHAR)
