-- The rows, with what they lack taken from the background table.
CREATE OR REPLACE TEMP VIEW person_years AS
{% if filled %}
SELECT rows.* REPLACE (
    {% for column in filled %}
    coalesce(rows.{{ column | name }}, background.{{ column | name }}) AS {{ column | name }}{{ "," if not loop.last }}
    {% endfor %}
)
FROM rows LEFT JOIN background ON rows.person_id = background.person_id
{% else %}
SELECT * FROM rows
{% endif %}
