-- For each year: the pay above which persons are among its top few, and a mark of its contents.
-- The mark changes with anyone's pay, and not with the prices that all pay is given in.
SELECT
    year,
    coalesce(
        (max(earnings_real, {{ top + 1 }}) FILTER (year - birth_year BETWEEN 20 AND 64))[{{ top + 1 }}], 0
    ) AS threshold,
    printf(
        '%.9e',
        coalesce(
            sum(earnings_nominal * (md5_number_upper(person_id) % 1000003))
            / nullif(sum(earnings_nominal), 0),
            0
        )
    ) AS mark
FROM panel
GROUP BY year
ORDER BY year
