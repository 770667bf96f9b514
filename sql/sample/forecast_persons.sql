-- The persons of a forecast: no restriction applies, and they form one split.
SELECT
    * REPLACE (coalesce(weight, 1) AS weight),
    'forecast' AS split,
    (row_number() OVER (ORDER BY person_key, person_id) - 1) // $shard_size AS shard
FROM origins
