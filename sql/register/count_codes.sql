SELECT feature, count(DISTINCT text) FROM codes GROUP BY feature ORDER BY feature
