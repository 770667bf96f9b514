SELECT count(*) FILTER (changes_birth_year) AS changes_birth_year, count(*) FILTER (is_reused) AS is_reused FROM doubtful
