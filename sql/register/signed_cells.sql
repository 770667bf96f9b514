-- The first cell with a currency's sign, in some columns of text.
SELECT text
FROM (
    SELECT unnest([{% for position in positions %}c{{ position }}::VARCHAR, {% endfor %}]) AS text
    FROM ({% include "register/file.sql" %})
)
WHERE regexp_matches(text, $signs)
LIMIT 1
