-- One part of the canonical panel, in the base year's prices and with clean codes.
WITH kept AS (
    SELECT *, ($deflators::DOUBLE[])[year - $first_year + 1] AS deflator
    FROM ({% include "register/judged_rows.sql" %})
    WHERE dropped_for IS NULL
),

-- Part 0 is the background table. A text that both hold is read as this part reads it.
own_codes AS MATERIALIZED (
    SELECT feature, text, arg_max_null(code, part) AS code
    FROM codes
    WHERE part IN (0, $part)
    GROUP BY ALL
)

SELECT
    person_id,
    year,
    birth_year,
    earnings_nominal,
    earnings_nominal * deflator AS earnings_real,
    weight,
    employer,
    {% for feature in features.continuous %}
    {{ "year - " if feature in years_since }}{{ features.column(feature, "nominal") | name }}
        {{ "* deflator" if feature in features.monetary }} AS {{ features.column(feature) | name }},
    {% endfor %}
    {% for feature in features.categorical %}
    codes_{{ loop.index0 }}.code AS {{ features.column(feature) | name }},
    {% endfor %}
FROM kept
{% for feature in features.categorical %}
LEFT JOIN (SELECT text, code FROM own_codes WHERE feature = {{ loop.index0 }}) AS codes_{{ loop.index0 }}
    ON codes_{{ loop.index0 }}.text = {{ features.column(feature) | name }}
{% endfor %}
