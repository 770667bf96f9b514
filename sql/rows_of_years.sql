-- The columns that a contract checks, for some years at a time.
SELECT {% for column in columns %}{{ column | name }}, {% endfor %}
FROM rows
{% if years %}WHERE list_contains($years::INTEGER[], year) OR (year IS NULL AND $is_first){% endif %}
