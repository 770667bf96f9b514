SELECT
    count(DISTINCT person_id) AS persons,
    count(*) AS rows,
    min(year) AS first_year,
    max(year) AS last_year,
    fsum(earnings_real) AS earnings_total,
    avg((earnings_real = 0)::INTEGER) AS zero_share
FROM panel
