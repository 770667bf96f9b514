-- Each row with the first reason to drop it, or NULL.
SELECT
    person_years.* REPLACE (
        CASE WHEN changes_birth_year THEN earliest_birth_year ELSE birth_year END AS birth_year),
    CASE
        WHEN person_years.person_id IS NULL THEN 'no id'
        WHEN year IS NULL THEN 'no year'
        WHEN is_reused AND $reused_ids = 'drop' THEN 'reused id'
        WHEN changes_birth_year AND $changing_birth_years = 'drop' THEN 'changing birth year'
        WHEN lacks_birth_year THEN 'no birth year'
        WHEN surplus.file_row IS NOT NULL THEN {{ "'added to another row'" if duplicates == "sum" else "'duplicate'" }}
        WHEN earnings_nominal IS NULL THEN 'no earnings'
    END AS dropped_for
FROM person_years
LEFT JOIN doubtful ON doubtful.person_id = person_years.person_id
LEFT JOIN surplus ON surplus.part = person_years.part AND surplus.file_row = person_years.file_row
