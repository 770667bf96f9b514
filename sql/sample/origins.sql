-- A row a person: where the conditioning window ends, and what lies inside it.
-- The window is the first so many rows of `visible`, or all of them without a window.
CREATE OR REPLACE TEMP TABLE origins AS
WITH ends AS (
    SELECT
        person_id,
        arg_min(birth_year, year) AS birth_year,
        min(year) AS first_year,
        max(year) AS last_year,
        {% if window %}min(year, $window)[-1]{% else %}max(year){% endif %} AS origin_year
    FROM visible
    GROUP BY person_id
),

inside AS (
    SELECT
        person_id,
        count(*) AS window_years,
        count_if(earnings_real > 0) AS earning_years,
        arg_max(weight, year) AS weight,
        list_transform(
            list_sort(list({'year': year, 'employer': hash(employer)}) FILTER (employer IS NOT NULL)),
            lambda job: job.employer
        ) AS employers
    FROM visible JOIN ends USING (person_id)
    WHERE year <= origin_year
    GROUP BY person_id
)

SELECT
    * EXCLUDE (employers),
    md5_number_upper(person_id) AS person_key,
    len(list_filter(employers[2:], lambda employer, i: employer != employers[i])) AS employer_changes
FROM ends JOIN inside USING (person_id)
