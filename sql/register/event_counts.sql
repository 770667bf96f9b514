SELECT event, count(*) FROM events GROUP BY event ORDER BY event
