SELECT
    count(*) FILTER (changes_birth_year) AS changes_birth_year,
    count(*) FILTER (is_reused) AS is_reused,
    count(*) FILTER (lacks_birth_year) AS lacks_birth_year
FROM doubtful
