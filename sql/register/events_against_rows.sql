-- For each side table: its events, those of known persons, and deaths that later rows contradict.
WITH last_seen AS (
    SELECT person_id, max(year) AS last_year
    FROM rows SEMI JOIN events USING (person_id)
    GROUP BY person_id
),

judged AS (
    SELECT *, event = 'death' AND last_year > year + 1 AS lives_on
    FROM events LEFT JOIN last_seen USING (person_id)
)

SELECT part, count(*), count(last_year), count(*) FILTER (lives_on), min(file_row) FILTER (lives_on)
FROM judged
GROUP BY part
ORDER BY part
