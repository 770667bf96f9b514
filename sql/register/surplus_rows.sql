-- The copies of a person-year that the study's policy drops. Tables count in the study's order.
-- Of rows that are added up, the one with the highest earnings stays.
SELECT part, file_row
FROM rows
WHERE {{ "person_id IS NOT NULL" if policy else "false" }}
QUALIFY
    {% if policy == "drop" %}count(*) OVER (PARTITION BY person_id, year) > 1
    {% else %}row_number() OVER (
        PARTITION BY person_id, year
        ORDER BY {{ "earnings_nominal DESC NULLS LAST," if policy == "sum" }}
            [list_position($parts::BIGINT[], part), file_row] {{ "DESC" if policy == "last" }}) > 1
    {% endif %}
