-- The sums behind a regression of log earnings on the year, at each age.
SELECT
    year - birth_year AS age,
    count(*) AS rows,
    avg(year) AS year,
    avg(ln(earnings_nominal)) AS level,
    regr_sxx(ln(earnings_nominal), year) AS xx,
    regr_sxy(ln(earnings_nominal), year) AS xy,
    regr_syy(ln(earnings_nominal), year) AS yy
FROM (SELECT * FROM person_years WHERE earnings_nominal > 0 AND birth_year IS NOT NULL)
GROUP BY 1
