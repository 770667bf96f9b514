-- A row without earnings for each delivered year in which a person has no row, and was there.
WITH persons AS (
    SELECT
        person_id,
        arg_min(birth_year, year) AS birth_year,
        min(year) AS first_year,
        max(year) AS last_year,
        arg_min(weight, year) AS weight,
        {% for feature in features.constant %}{% set column = features.column(feature) | name %}
        arg_min({{ column }}, year) AS {{ column }},
        {% endfor %}
    FROM panel
    GROUP BY person_id
),

absent AS (
    SELECT *
    FROM persons CROSS JOIN (SELECT unnest($years)::INTEGER AS year)
    ANTI JOIN rows USING (person_id, year)
    WHERE year BETWEEN first_year AND last_year
    {% if at_every_age %}
        OR year - birth_year BETWEEN $ages[1] AND $ages[2]
        -- A backtest must not know of persons who come later.
        {% if as_of %}AND (first_year <= $as_of OR year > $as_of){% endif %}
    {% endif %}
)

SELECT
    person_id,
    year,
    birth_year,
    0::DOUBLE AS earnings_nominal,
    0::DOUBLE AS earnings_real,
    weight,
    NULL::VARCHAR AS employer,
    {% for feature in features.names %}{% set column = features.column(feature) | name %}
    {% if feature in features.constant %}{{ column }}
    {% else %}NULL::{{ "DOUBLE" if feature in features.continuous else "VARCHAR" }}
    {% endif %} AS {{ column }},
    {% endfor %}
FROM absent
{% if has_events %}
WHERE NOT EXISTS (
    SELECT 1
    FROM events
    WHERE events.person_id = absent.person_id {% if as_of %}AND (events.year <= $as_of OR absent.year > $as_of){% endif %}
    HAVING bool_or(event = 'death' AND events.year <= absent.year)
        -- Abroad: the last move was out, or there was none yet and the first is in.
        OR coalesce(
            arg_max(event, (events.year, event)) FILTER (event != 'death' AND events.year <= absent.year) = 'emigration',
            arg_min(event, (events.year, event)) FILTER (event != 'death') = 'immigration')
)
{% endif %}
