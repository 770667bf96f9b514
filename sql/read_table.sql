-- One of the user's files as typed columns. `file_row` leads back to its line, and each
-- unreadable_N marks a cell that holds something other than what its column needs.
WITH file AS (
    {% if text_columns %}
    SELECT * FROM read_csv(
        $path, columns = $text_columns, delim = $delimiter, quote = '"', escape = '"',
        header = true, auto_detect = false, compression = $compression, hive_partitioning = false)
    {% else %}
    SELECT * FROM read_parquet($path, hive_partitioning = false)
    {% endif %}
),

cells AS (
    SELECT
        row_number() OVER () AS file_row,
        {% for column in columns %}
        {% if column.position is none %}NULL::VARCHAR
        {% else %}cell(#{{ column.position + 1 }}::VARCHAR){% endif %} AS cell_{{ loop.index }},
        {% endfor %}
    FROM file
),

typed AS (
    SELECT
        *,
        {% for column in columns %}{% set cell = "cell_%d" % loop.index %}
        {% if column.kind == "code" %}code({{ cell }})
        {% elif column.kind == "date" %}year_of({{ cell }})
        {% elif column.kind == "whole" %}whole(number({{ cell }}, $mark, $separators))
        {% else %}number({{ cell }}, $mark, $separators)
        {% endif %} AS value_{{ loop.index }},
        {% endfor %}
    FROM cells
    -- A row without any of the wanted cells is a blank row.
    WHERE false {% for column in columns %} OR cell_{{ loop.index }} IS NOT NULL{% endfor %}
)

SELECT
    file_row,
    {% for column in columns %}
    value_{{ loop.index }} AS {{ column.target | name }},
    cell_{{ loop.index }} IS NOT NULL AND value_{{ loop.index }} IS NULL AS unreadable_{{ loop.index }},
    {% endfor %}
FROM typed
