-- Deaths or moves from a typed side table. An unknown direction is left for the contract to name.
SELECT
    $file_number::SMALLINT AS file_number,
    file_row,
    person_id,
    year,
    {% if is_deaths %}'death'{% else %}
    CASE
        WHEN lower(direction) IN ('out', 'utv') THEN 'emigration'
        WHEN lower(direction) IN ('in', 'inv') THEN 'immigration'
    END
    {% endif %} AS event
FROM typed_file
