-- The same persons from every table, as far as it has them.
SELECT * FROM cells
WHERE person_id IN (SELECT DISTINCT person_id FROM cells ORDER BY hash(person_id) LIMIT $persons)
