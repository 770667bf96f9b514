-- For each person with a row that lacks it: the birth year that the other rows give.
SELECT person_id, arg_min(stated_birth_year, (earnings_nominal IS NULL, year)) AS known_birth_year
FROM person_years
WHERE stated_birth_year IS NOT NULL AND person_id IN (
    SELECT person_id FROM person_years WHERE stated_birth_year IS NULL AND earnings_nominal IS NOT NULL)
GROUP BY person_id
