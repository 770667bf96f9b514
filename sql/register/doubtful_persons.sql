-- Ids that may stand for more than one person, or for one of unknown age.
SELECT
    person_id,
    arg_min(birth_year, year) AS earliest_birth_year,
    coalesce(max(birth_year) - min(birth_year) > $tolerance, false) AS changes_birth_year,
    coalesce(bool_or(reused_id != 0), false) AS is_reused,
    count(earnings_nominal) > count(birth_year) AS lacks_birth_year
FROM person_years
WHERE person_id IS NOT NULL
GROUP BY person_id
HAVING changes_birth_year OR is_reused OR lacks_birth_year
