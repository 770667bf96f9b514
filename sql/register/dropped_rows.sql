SELECT dropped_for, count(*)
FROM ({% include "register/judged_rows.sql" %})
WHERE dropped_for IS NOT NULL
GROUP BY ALL
ORDER BY ALL
