-- A delivered table as typed columns, row for row. `unreadable` lists the columns whose cell holds
-- something other than what they need.
WITH file AS (
    SELECT *
    {% if scan.delimiter %}
    FROM read_csv(
        $path, columns = $text_columns, delim = $delimiter, quote = '"', escape = '"',
        header = true, auto_detect = false, compression = $compression, nullstr = $missing_words,
        hive_partitioning = false)
    {% else %}
    FROM read_parquet($path, hive_partitioning = false)
        AS stored ({% for position in scan.positions %}c{{ position }}{{ ", " if not loop.last }}{% endfor %})
    {% endif %}
),

cells AS (
    SELECT
        {% for column in columns %}{% set raw = "c%s" % column.position %}
        {% if column.position is none %}NULL::VARCHAR
        {% elif column.kind == "id" %}id({{ raw }}::VARCHAR, $missing[{{ loop.index }}])
        {% elif column.kind == "code" %}{{ raw }}::VARCHAR
        {% elif column.target in careful and (column.kind == "year" or column.position not in scan.numeric) %}
            cell({{ raw }}::VARCHAR, $missing[{{ loop.index }}])
        {% elif column.position in scan.numeric %}CASE WHEN NOT isnan({{ raw }}) THEN {{ raw }} END
        {% else %}{{ raw }}::VARCHAR
        {% endif %} AS cell_{{ loop.index }},
        {% endfor %}
    FROM file
),

parsed AS (
    SELECT
        *,
        {% for column in columns %}{% set cell = "cell_%d" % loop.index %}
        {% if column.kind in ("id", "code") %}{{ cell }}
        {% elif column.target not in careful or column.position is none %}try_cast({{ cell }} AS DOUBLE)
        {% elif column.kind == "year" %}year_of({{ cell }})
        {% elif column.position in scan.numeric %}{{ cell }}::DOUBLE
        {% else %}number({{ cell }}, $mark, $separators)
        {% endif %} AS value_{{ loop.index }},
        {% endfor %}
    FROM cells
)

SELECT
    -- A row without any of the wanted cells is blank.
    CASE {% for column in columns %}{% if column.position is not none %}
        WHEN cell_{{ loop.index }} IS NOT NULL
            {% if column.kind == "code" %}AND trim(cell_{{ loop.index }}) != ''{% endif %} THEN false
    {% endif %}{% endfor %} WHEN true THEN true END AS is_blank,
    {% for column in columns %}{% set value = "value_%d" % loop.index %}
    {% if column.kind == "year" %}try_cast({{ value }} AS INTEGER)
    {% elif column.kind == "number" and missing[loop.index0] != missing_words %}
        CASE WHEN NOT list_contains(try_cast($missing[{{ loop.index }}] AS DOUBLE[]), {{ value }}) THEN {{ value }} END
    {% else %}{{ value }}
    {% endif %} AS {{ column.target | name }},
    {% endfor %}
    concat(''{% for column in columns %}{% set value = "value_%d" % loop.index %}
        {% if column.position is not none and column.kind in ("number", "year") %},
        CASE WHEN cell_{{ loop.index }} IS NOT NULL AND NOT coalesce(
            {% if column.kind == "year" %}{{ value }} = round({{ value }}) AND abs({{ value }}) < 10000
            {% else %}isfinite({{ value }}){% endif %}, false)
        THEN '{{ loop.index0 }} ' END
        {% endif %}{% endfor %}
    ) AS unreadable
FROM parsed
