-- Sums for each year and numeric column, from which years are compared.
WITH years AS (
    SELECT
        year,
        count(*) AS rows,
        {% for column in columns %}{% set value = column | name %}
        {
            'known': count({{ value }}),
            'smallest': min({{ value }}),
            'largest': max({{ value }}),
            'total': sum({{ value }}),
            'squares': sum({{ value }} * {{ value }}),
            'positive': {% if column in monetary %}count(CASE WHEN {{ value }} > 0 THEN 1 END){% else %}0::BIGINT{% endif %},
            'log_sum': {% if column in monetary %}sum(CASE WHEN {{ value }} > 0 THEN ln({{ value }}) END){% else %}0::DOUBLE{% endif %}
        } AS {{ value }},
        {% endfor %}
    FROM rows
    GROUP BY year
)

SELECT year, rows, "column", unnest(sums)
FROM (UNPIVOT years ON COLUMNS(* EXCLUDE (year, rows)) INTO NAME "column" VALUE sums)
