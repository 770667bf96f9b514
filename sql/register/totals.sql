-- The rows of a person-year added up, for each of them. A sum with an unknown part is unknown.
WITH judged AS (
    SELECT
        person_id,
        part,
        file_row,
        count(*) OVER own > count(earnings_nominal) OVER own AS has_unknown_part,
        -- As decimals, the sum does not depend on the order of the rows.
        sum(try_cast(earnings_nominal AS DECIMAL(30, 6))) OVER own::DOUBLE AS amount
    FROM rows
    WHERE person_id IS NOT NULL
    WINDOW own AS (PARTITION BY person_id, year)
    QUALIFY count(*) OVER own > 1 OR earnings_nominal < 0
)

SELECT
    person_id,
    part,
    file_row,
    CASE
        WHEN has_unknown_part THEN NULL
        WHEN amount < 0 AND $negative_earnings = 'zero' THEN 0
        ELSE amount
    END AS total
FROM judged
