-- Rows at values that look like missing-value codes, beside the rows around them (code is NULL).
-- `size` is the power of ten just above the value, or 0 for negative values.
WITH amounts AS (
    SELECT NULL::VARCHAR AS "column", NULL::DOUBLE AS amount WHERE false
    {% for column, is_scaled in columns.items() %}
    UNION ALL
    SELECT $names[{{ loop.index }}], {{ column | name }}{{ " / unit" if is_scaled }} FROM rows
    {% endfor %}
),

sized AS (
    SELECT
        *,
        CASE WHEN amount > 0 THEN 10 ** ceil(log10(amount) - 1e-12) ELSE 0 END AS size
    FROM amounts
    WHERE amount < 0 OR amount >= 90
)

SELECT
    "column",
    size,
    CASE
        WHEN size = 0 THEN CASE WHEN list_contains($negative_codes, round(amount, 4)) THEN round(amount) END
        -- A 4-byte float rounds 99999999 up.
        WHEN round(size - amount, 4) IN (1, 2, 3) OR (round(size - amount, 4) = 0 AND size >= 1e8)
            OR (round(size - amount, 4) IN (0.1, 0.01) AND size >= 1e3) THEN round(amount, 2)
    END AS code,
    count(*) AS rows
FROM sized
WHERE amount >= 0.9 * size OR size = 0
GROUP BY ALL
