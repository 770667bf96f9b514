SELECT arg_min([part, file_row], [list_position($parts::BIGINT[], part), file_row]) AS place
FROM person_years JOIN doubtful USING (person_id)
WHERE {{ flag | name }}
    AND {{ "reused_id != 0" if flag == "is_reused" else "birth_year != earliest_birth_year" }}
