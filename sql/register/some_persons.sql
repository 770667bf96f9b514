-- The same persons from every table, as far as it has them.
SELECT * FROM written
WHERE person_id IN (SELECT DISTINCT person_id FROM written ORDER BY hash(person_id) LIMIT $persons)
