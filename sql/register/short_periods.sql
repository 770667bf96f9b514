-- The cells of one column that are a year, or a year and two more digits, with their first rows.
SELECT text, min(file_row)
FROM (
    SELECT row_number() OVER () AS file_row, trim(c{{ position }}::VARCHAR) AS text
    FROM ({% include "register/file.sql" %})
)
WHERE regexp_full_match(text, '\d{4}([-/]\d\d)?')
GROUP BY text
ORDER BY text
