-- The lengths of the numeric ids, and whether any has a leading zero.
SELECT
    coalesce(min(strlen(person_id)), 999) AS shortest,
    coalesce(max(strlen(person_id)), 0) AS longest,
    coalesce(bool_or(starts_with(person_id, '0') AND person_id != '0'), false) AS padded
FROM rows
WHERE try_cast(person_id AS UHUGEINT) IS NOT NULL
