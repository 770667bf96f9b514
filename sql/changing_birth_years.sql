-- Persons with more than one birth year, and the first row that departs from their earliest.
-- Age at an interview varies by a year with its date, so `$tolerance` is 1 where age was given.
WITH changing AS (
    SELECT person_id, arg_min(birth_year, year) AS earliest
    FROM rows
    GROUP BY person_id
    HAVING max(birth_year) - min(birth_year) > $tolerance
)

SELECT count(DISTINCT person_id) AS persons, min([file_number, file_row]) AS first_place
FROM rows JOIN changing USING (person_id)
WHERE birth_year != earliest
