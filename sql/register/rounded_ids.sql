-- Ids that have lost digits. R writes 1200000 as 1.2e+06, but spells out other ids of that length.
WITH doubted AS (
    SELECT id_doubt, count(*) AS rows, min(file_row) AS first_row, max(length(person_id)) AS longest
    FROM written
    WHERE id_doubt IS NOT NULL
    GROUP BY id_doubt
)

SELECT id_doubt, rows, first_row
FROM doubted
WHERE id_doubt != 'maybe'
    OR longest > (SELECT coalesce(max(length(ltrim(person_id, '0'))), 0) FROM written WHERE id_doubt IS NULL)
ORDER BY id_doubt
