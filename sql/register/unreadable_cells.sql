-- For each column with cells that could not be read: its number, their count, and the first row.
SELECT column_number::INTEGER, count(*), min(file_row)
FROM (
    SELECT file_row, unnest(string_split(trim(unreadable), ' ')) AS column_number
    FROM written
    WHERE unreadable != ''
)
GROUP BY ALL
ORDER BY ALL
