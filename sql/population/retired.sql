-- Every row past working age, and the earlier ones with a pension. Earnings past it are left out.
WITH adults AS (
    SELECT *, greatest(coalesce({{ pension | name }}, 0), 0) AS "the pension"
    FROM visible
    WHERE year BETWEEN $first_year AND $last_year
),

persons AS (
    SELECT
        person_id,
        md5_number_upper(person_id) AS person_key,
        arg_min(birth_year, year) AS born,
        arg_max(weight, year) AS last_weight,
        {% for name, column in groups.items() %}
        coalesce(arg_max({{ column | name }}, year)::VARCHAR, 'unknown') AS {{ name | name }},
        {% endfor %}
    FROM adults
    GROUP BY person_id
    HAVING max(year) - born > $last_working_age OR max("the pension") > 0
),

numbered AS (
    SELECT
        *,
        coalesce(last_weight, median(last_weight) OVER (), 1) * $gross_up AS person_weight,
        (row_number() OVER (ORDER BY born, person_key) - 1) // $shard_size AS shard
    FROM persons
)

SELECT
    shard,
    person_key,
    born AS birth_year,
    person_weight AS weight,
    year,
    CASE WHEN year - born > $last_working_age THEN 0 ELSE earnings_real END AS earnings_real,
    "the pension" AS pension_real,
    {% for name in groups %}{{ name | name }}, {% endfor %}
FROM adults JOIN numbered USING (person_id)
WHERE year - born BETWEEN $first_age AND $last_age AND (year - born > $last_working_age OR "the pension" > 0)
