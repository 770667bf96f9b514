SELECT
    count(*) AS rows,
    count(earnings_nominal) AS rows_with_earnings,
    min(year) AS first_year,
    max(year) AS last_year
FROM rows
