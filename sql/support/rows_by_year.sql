SELECT year, count(*) AS rows FROM {{ view | name }} GROUP BY year ORDER BY year
