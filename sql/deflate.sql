-- The canonical panel, in the base year's prices. A row without earnings is an unobserved year.
SELECT
    person_id,
    year,
    birth_year,
    earnings_nominal,
    earnings_nominal * deflator AS earnings_real,
    weight,
    employer,
    {% for feature in features.names %}
    {{ features.column(feature, "nominal") | name }}{% if feature in features.monetary %} * deflator{% endif %}
        AS {{ features.column(feature) | name }},
    {% endfor %}
FROM (SELECT *, ($deflators::DOUBLE[])[year - $first_year + 1] AS deflator FROM rows)
WHERE earnings_nominal IS NOT NULL
