-- The background table: a row a person.
SELECT
    $part::BIGINT AS part,
    *{% if id_width is not none %} REPLACE (padded(person_id, $id_width) AS person_id){% endif %}
FROM ({% include "register/read_table.sql" %})
