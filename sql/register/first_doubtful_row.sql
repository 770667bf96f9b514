SELECT arg_min([part, file_row], [list_position($parts::BIGINT[], part), file_row]) AS place
FROM person_years JOIN doubtful USING (person_id)
WHERE {{ flag | name }}
    {% if flag == "is_reused" %}AND reused_id != 0
    {% elif flag == "changes_birth_year" %}AND birth_year != earliest_birth_year
    {% endif %}
