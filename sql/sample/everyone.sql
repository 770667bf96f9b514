-- Every person with a visible row. No restriction applies, and one in twenty stops training early.
-- A `share` below 1 takes a random sample, and weights it up.
WITH ends AS (
    SELECT
        person_id,
        md5_number_upper(person_id) AS person_key,
        arg_min(birth_year, year) AS birth_year,
        min(year) AS origin_year,
        max(year) AS last_year,
        arg_max(weight, year) AS weight
    FROM visible
    WHERE $share >= 1 OR (md5_number_upper(person_id) >> 20) % 1000000 < $share * 1000000
    GROUP BY person_id
),

assigned AS (
    SELECT
        * REPLACE (coalesce(weight, median(weight) OVER (), 1) / $share AS weight),
        NULL::BIGINT AS employer_changes,
        CASE WHEN row_number() OVER (ORDER BY person_key, person_id) % 20 = 2
            THEN 'validation' ELSE 'train' END AS split
    FROM ends
)

SELECT
    *,
    (row_number() OVER (PARTITION BY split ORDER BY person_key, person_id) - 1) // $shard_size AS shard
FROM assigned
