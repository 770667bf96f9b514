-- By birth year: the persons of working age in the last year that a fit may see.
WITH last_rows AS (
    SELECT birth_year, coalesce(weight, 1) AS weight, earnings_real
    FROM panel
    WHERE year = $year AND year - birth_year BETWEEN $ages[1] AND $ages[2]
)

SELECT
    birth_year,
    count(*) AS persons,
    sum(weight) AS population,
    sum(weight * weight) AS squared_weights,
    sum(weight * (earnings_real > 0)::INTEGER) AS employed,
    sum(weight * earnings_real) AS earnings
FROM last_rows
GROUP BY birth_year
ORDER BY birth_year
