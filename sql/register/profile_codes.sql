-- Each categorical feature's texts, and their rows in each year.
SELECT 0 AS feature, 0 AS year, '' AS text, 0::BIGINT AS rows WHERE false
{% for feature in features.categorical %}{% set text = features.column(feature) | name %}
UNION ALL
SELECT {{ loop.index0 }}, {{ "year" if yearly else "NULL" }}, {{ text }}, count(*)
FROM rows
WHERE {{ text }} IS NOT NULL
GROUP BY ALL
{% endfor %}
