-- The combinations of some features' codes that the panel has.
SELECT DISTINCT
    {% for column in columns %}coalesce({{ column | name }}, 'unknown') AS c{{ loop.index }},{% endfor %}
FROM panel
ORDER BY ALL
