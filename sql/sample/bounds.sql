CREATE OR REPLACE TEMP TABLE bounds AS
SELECT $min_age::INTEGER AS min_age, $max_age::INTEGER AS max_age, $as_of::INTEGER AS as_of
