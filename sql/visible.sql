-- The rows that the study looks at. A view takes no parameters, so its bounds are a table.
CREATE OR REPLACE TEMP VIEW visible AS
SELECT panel.*
FROM panel, bounds
WHERE year - birth_year BETWEEN min_age AND max_age
