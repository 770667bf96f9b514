SELECT birth_year, count(*) AS persons
FROM screened
WHERE dropped_by IS NULL
GROUP BY birth_year
ORDER BY birth_year
