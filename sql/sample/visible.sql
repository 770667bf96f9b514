-- The rows at the study's ages, and those of them that a fitted thing may see.
-- A view takes no parameters, so its bounds are a table.
CREATE OR REPLACE TEMP VIEW at_ages AS
SELECT panel.*, year > as_of AS is_hidden
FROM panel, bounds
WHERE year - birth_year BETWEEN min_age AND max_age;

CREATE OR REPLACE TEMP VIEW visible AS
SELECT * FROM at_ages WHERE NOT is_hidden
