-- The rows of each year's top few.
SELECT md5_number_upper(person_id) AS person_key, year
FROM panel
JOIN (SELECT unnest($years) AS year, unnest($thresholds) AS threshold) USING (year)
WHERE earnings_real > threshold
ORDER BY person_key, year
