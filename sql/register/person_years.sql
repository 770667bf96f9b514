-- The rows, with what they lack taken from the background table and the person's other rows.
CREATE OR REPLACE TEMP VIEW person_years AS
WITH filled AS (
    SELECT rows.*
    {% if filled %} REPLACE (
        {% for column in filled %}
        coalesce(rows.{{ column | name }}, background.{{ column | name }}) AS {{ column | name }}{{ "," if not loop.last }}
        {% endfor %}
    )
    FROM rows LEFT JOIN background ON rows.person_id = background.person_id
    {% else %} FROM rows
    {% endif %}
),

summed AS (
    {% if "totals" in views %}
    SELECT filled.* REPLACE (
        CASE WHEN totals.file_row IS NULL THEN earnings_nominal ELSE total END AS earnings_nominal)
    FROM filled LEFT JOIN totals ON totals.part = filled.part AND totals.file_row = filled.file_row
    {% else %}SELECT * FROM filled
    {% endif %}
)

-- A row without earnings is dropped, so its birth year only serves the person's other rows.
SELECT
    summed.* REPLACE (
        CASE WHEN earnings_nominal IS NOT NULL THEN
            coalesce(birth_year{{ ", known_birth_year" if "birth_years" in views }})
        END AS birth_year),
    birth_year AS stated_birth_year
FROM summed
{% if "birth_years" in views %}LEFT JOIN birth_years ON birth_years.person_id = summed.person_id{% endif %}
