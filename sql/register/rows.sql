-- A delivered table as person-years, in whole units of nominal currency.
WITH dated AS (
    SELECT
        *,
        coalesce(year, $known_year::INTEGER) AS calendar_year,
        {% if units %}CASE {% for unit in units %}
            WHEN calendar_year BETWEEN $units[{{ loop.index }}][1] AND $units[{{ loop.index }}][2] THEN $units[{{ loop.index }}][3]
        {% endfor %} ELSE $unit END{% else %}$unit{% endif %}::DOUBLE AS unit,
        CASE WHEN NOT (earnings_is_unknown OR business_income_is_unknown) THEN
            -- Beside business income, an empty wage is a wage of zero.
            coalesce({{ "exp(earnings)" if log_earnings else "earnings" }}, CASE WHEN $empty_earnings = 'zero' OR business_income != 0 THEN 0 END)
            + CASE WHEN business_income > 0 OR $business_losses = 'offset' THEN coalesce(business_income, 0) ELSE 0 END
        END AS amount
    FROM ({% include "register/read_table.sql" %})
)

SELECT
    $part::BIGINT AS part,
    is_blank,
    unreadable,
    id_doubt,
    {% if id_width %}padded(person_id, $id_width){% else %}person_id{% endif %} AS person_id,
    calendar_year AS year,
    {% if short_birth_years %}calendar_year - (calendar_year - birth_year) % 100
    {% else %}coalesce(birth_year, try_cast(calendar_year - floor(age) AS INTEGER))
    {% endif %} AS birth_year,
    CASE
        WHEN amount >= 0 OR $negative_earnings = 'error' THEN amount * unit
        -- Where rows are added up, a loss is first set off against the others.
        WHEN amount < 0 AND $negative_earnings = 'zero' THEN {{ "amount * unit" if duplicates == "sum" else "0" }}
    END AS earnings_nominal,
    earnings AS earnings_as_delivered,
    unit,
    weight,
    employer,
    reused_id,
    {% for feature in features.names %}{% set column = features.column(feature, "nominal") | name %}
    {{ column }}{% if feature in features.monetary %} * unit{% endif %} AS {{ column }},
    {% endfor %}
FROM dated
