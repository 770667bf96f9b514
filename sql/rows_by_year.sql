SELECT year, count(*) AS rows FROM rows GROUP BY year ORDER BY year NULLS FIRST
