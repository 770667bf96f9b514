-- The rows of each part and year, and the sum of their earnings as delivered.
SELECT part, year, count(*) AS rows, coalesce(fsum(earnings_as_delivered), 0) AS earnings
FROM {{ view | name }}
GROUP BY ALL
