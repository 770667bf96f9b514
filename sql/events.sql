-- Deaths or moves from a side table. An unknown direction is left for the contract to name.
SELECT
    $part::BIGINT AS part,
    file_row,
    unreadable,
    {% if id_width is none %}person_id{% else %}padded(person_id, $id_width){% endif %} AS person_id,
    year,
    {% if is_deaths %}'death'{% else %}
    CASE
        WHEN lower(direction) IN ('out', 'utv') THEN 'emigration'
        WHEN lower(direction) IN ('in', 'inv') THEN 'immigration'
    END
    {% endif %} AS event
FROM ({% include "read_table.sql" %})
{% if is_deaths %}
-- A table of deaths may list the living too, without a date.
WHERE year IS NOT NULL OR unreadable != ''
{% endif %}
