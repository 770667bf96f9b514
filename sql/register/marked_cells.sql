-- The first cells that hold a point or a comma, in some columns of text.
WITH numbered AS (
    SELECT
        row_number() OVER () AS file_row,
        [{% for position in positions %}c{{ position }}::VARCHAR, {% endfor %}] AS texts
    FROM ({% include "register/file.sql" %})
    {% if rows %}LIMIT $rows{% endif %}
),

marked AS (
    SELECT * FROM numbered WHERE regexp_matches(array_to_string(texts, ' '), '[.,]\d') LIMIT $most
)

SELECT *
FROM (SELECT file_row, unnest($positions) AS position, unnest(texts) AS text FROM marked)
WHERE regexp_matches(text, '[.,]\d')
ORDER BY file_row, position
