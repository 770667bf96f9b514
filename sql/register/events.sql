-- Deaths or moves from a side table. An unknown direction is left for the contract to name.
SELECT
    $part::BIGINT AS part,
    -- A table of deaths may list the living too, without a date.
    is_blank OR ($is_deaths AND year IS NULL AND unreadable = '') AS is_blank,
    unreadable,
    id_doubt,
    {% if id_width is none %}person_id{% else %}padded(person_id, $id_width){% endif %} AS person_id,
    year,
    {% if is_deaths %}'death'{% else %}
    CASE
        WHEN regexp_full_match(lower(direction), 'out(ward|bound|flow)?|ut|utv(andr.*)?|emigra.*|exit|departure') THEN 'emigration'
        WHEN regexp_full_match(lower(direction), 'in(ward|bound|flow)?|inv(andr.*)?|immigra.*|entry|arrival') THEN 'immigration'
        WHEN direction IS NOT NULL THEN 'unknown'
    END
    {% endif %} AS event
FROM ({% include "register/read_table.sql" %})
