-- A typed file as canonical person-years, in whole units of nominal currency.
WITH person_years AS (
    SELECT
        *,
        coalesce(year, $year_in_name::INTEGER) AS calendar_year,
        (earnings + coalesce(business_income, 0)) * $unit AS amount
    FROM typed_file
)

SELECT
    $file_number::SMALLINT AS file_number,
    file_row,
    person_id,
    calendar_year AS year,
    coalesce(birth_year, calendar_year - age) AS birth_year,
    CASE
        WHEN amount >= 0 OR $negative_earnings = 'error' THEN amount
        WHEN amount < 0 AND $negative_earnings = 'zero' THEN 0
    END AS earnings_nominal,
    weight,
    employer,
    {% for feature in features %}{% set value = feature.target | name %}{% set n = loop.index %}
    {% if feature.monetary %}{{ value }} * $unit
    {% elif feature.field.years_since %}calendar_year - {{ value }}
    {% elif feature.field.digits %}
    -- The leading digits of a classification, after restoring zeros that a spreadsheet dropped.
    {% set digits %}left(lpad({{ value }}, greatest(length({{ value }})::INTEGER, $widths[{{ n }}]), '0'), $digits[{{ n }}]){% endset %}
    CASE WHEN NOT contains({{ value }}, '*') THEN
        {% if feature.field.labels %}$labels[{{ n }}][try_cast({{ digits }} AS INTEGER)]
        {% else %}$prefixes[{{ n }}] || {{ digits }}{% endif %}
    END
    {% else %}{{ value }}
    {% endif %} AS {{ value }},
    {% endfor %}
FROM person_years
