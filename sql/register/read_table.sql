-- A delivered table as typed columns, row for row. `unreadable` lists the columns whose cell holds
-- something other than what they need. A cell is `declared` if a code says that it is unknown.
WITH cells AS (
    SELECT
        *,
        {% for column in columns if column.position is not none %}
        {% set n, raw, stored = columns.index(column) + 1, "c%d" % column.position, scan.numbers.get(column.position) %}
        {% if stored in ("single", "double") %}CASE WHEN NOT isnan({{ raw }}) THEN {{ raw }} END
        {% elif stored == "integer" %}{{ raw }}
        {% elif column.kind == "id" %}id({{ raw }}::VARCHAR, $empty_words, $unknown)
        {% elif column.kind != "code" and column.target in careful %}cell({{ raw }}::VARCHAR, $empty_words)
        {% else %}{{ raw }}::VARCHAR
        {% endif %} AS cell_{{ n }},
        {% endfor %}
    FROM ({% include "register/file.sql" %})
),

parsed AS (
    SELECT
        *,
        {% for column in columns if column.position is not none %}
        {% set n = columns.index(column) + 1 %}
        {% set cell, raw, stored = "cell_%d" % n, "c%d" % column.position, scan.numbers.get(column.position) %}
        {% set clock, is_number = scan.clocks.get(column.position), stored in ("integer", "single", "double") %}
        {% set is_text = column.kind in ("id", "code") %}
        {% if clock and clock.seconds and is_text %}
            moment({{ cell }}, '{{ clock.epoch }}', {{ clock.seconds }}){{ "::DATE" if clock.counts_days }}::VARCHAR
        {% elif column.kind == "id" and stored in ("single", "double") %}float_as_id({{ cell }})
        {% elif is_text %}{{ cell }}::VARCHAR
        {% elif column.kind == "year" and clock and clock.seconds %}
            year(moment({{ cell }}, '{{ clock.epoch }}', {{ clock.seconds }}))
        {% elif column.kind == "year" and clock %}year(DATE '{{ clock.epoch }}') + floor({{ cell }} / {{ clock.per_year }})
        {% elif column.kind == "year" and column.target in careful %}year_of({{ cell }}::VARCHAR)
        {% elif column.target in careful and not stored %}
            number({{ "trim(regexp_replace(%s, $currency, ''))" % cell if currency else cell }}, $mark, $separators)
        {% else %}try_cast({{ cell }} AS DOUBLE)
        {% endif %} AS value_{{ n }},

        coalesce(false
        {% if scan.nan_is_declared and is_number %} OR isnan({{ raw }}){% endif %}
        {% if not is_text and not stored and column.target in careful %} OR regexp_full_match({{ cell }}, $unknown){% endif %}
        {% if code_texts[n - 1] %}
            {% if stored == "single" %} OR list_contains($code_numbers[{{ n }}]::FLOAT[], {{ cell }}::FLOAT)
            {% elif stored %} OR list_contains($code_numbers[{{ n }}]::DOUBLE[], try_cast({{ cell }} AS DOUBLE))
            {% else %}
                OR list_contains($code_texts[{{ n }}]::VARCHAR[], whole_number(trim({{ cell }})))
                {% if not is_text %} OR list_contains($code_numbers[{{ n }}]::DOUBLE[], value_{{ n }}){% endif %}
            {% endif %}
        {% endif %}, false) AS declared_{{ n }},
        {% endfor %}
    FROM cells
)

SELECT
    -- A row without any of the wanted cells is blank.
    CASE {% for column in columns %}{% if column.position is not none and column.position not in partition %}
        WHEN cell_{{ loop.index }} IS NOT NULL
            {% if column.kind == "code" %}AND trim(cell_{{ loop.index }}::VARCHAR) != ''{% endif %} THEN false
    {% endif %}{% endfor %} WHEN true THEN true END AS is_blank,

    {% for column in columns %}{% set value = "value_%d" % loop.index %}
    {% set type = {"year": "INTEGER", "number": "DOUBLE"}.get(column.kind, "VARCHAR") %}
    {% if column.position is none %}NULL::{{ type }}
    {% elif column.target == "year" and first_year %}
        CASE WHEN NOT declared_{{ loop.index }} THEN try_cast($first_year + ({{ value }} + 100 - $first_year % 100) % 100 AS INTEGER) END
    {% else %}CASE WHEN NOT declared_{{ loop.index }} THEN try_cast({{ value }} AS {{ type }}) END
    {% endif %} AS {{ column.target | name }},

    {% if column.target in ("earnings", "business_income") %}
    {{ "false" if column.position is none else "declared_%d" % loop.index }} AS {{ column.target }}_is_unknown,
    {% elif column.target == "person_id" %}{% set stored = scan.numbers.get(column.position) %}
        {% if column.position is none or stored in ("integer", "decimal") %}NULL::VARCHAR
        {% elif stored %}CASE WHEN abs(cell_{{ loop.index }}) > 2 ** {{ 24 if stored == "single" else 53 }} - 1
            AND NOT declared_{{ loop.index }} THEN 'float' END
        {% else %}id_doubt(c{{ column.position }}::VARCHAR, {{ value }})
        {% endif %} AS id_doubt,
    {% endif %}
    {% endfor %}

    concat(''{% for column in columns %}{% set value = "value_%d" % loop.index %}
        {% if column.position is not none and column.kind in ("number", "year") %},
        CASE WHEN cell_{{ loop.index }} IS NOT NULL AND NOT declared_{{ loop.index }} AND NOT coalesce(
            {% if column.kind == "year" %}{{ value }} = round({{ value }}) AND abs({{ value }}) < 10000
            {% else %}isfinite({{ value }})
                {% if doubts_points and column.position not in scan.numbers %}AND NOT contains(cell_{{ loop.index }}, '.'){% endif %}
            {% endif %}, false)
        THEN '{{ loop.index0 }} ' END
        {% endif %}{% endfor %}
    ) AS unreadable
FROM parsed
