-- For each column of a typed file: how many cells could not be read, and the first of them.
SELECT
    {% for column in columns %}
    [count_if(unreadable_{{ loop.index }}), min(file_row) FILTER (unreadable_{{ loop.index }})]
        AS {{ column.target | name }},
    {% endfor %}
FROM typed_file
