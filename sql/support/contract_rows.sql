-- What a contract checks, for some years at a time. `key` is one number for the key's columns.
SELECT
    {% for column in columns %}{{ column | name }}, {% endfor %}
    -- Great Expectations compares floats as arrays, but small integers one by one.
    {% for column in numbers %}{{ column | name }}::DOUBLE AS {{ column | name }}, {% endfor %}
    -- Of free text, only its presence is checked.
    {% for column in texts %}CASE WHEN {{ column | name }} IS NOT NULL THEN 1::TINYINT END AS {{ column | name }}, {% endfor %}
    {% if has_ages %}(year - birth_year)::DOUBLE AS age,{% endif %}
    {% if key %}CASE WHEN true{% for column in key %} AND {{ column | name }} IS NOT NULL{% endfor %} THEN
        {% if exact %}dense_rank() OVER (ORDER BY {{ key | map("name") | join(", ") }})
        {% else %}hash({{ key | map("name") | join(", ") }}) >> 11{% endif %}
    END::DOUBLE AS key{% endif %}
FROM {{ view | name }}
{% if years %}WHERE {% if years[0] is none %}year IS NULL{% else %}year BETWEEN $years[1] AND $years[-1]{% endif %}{% endif %}
