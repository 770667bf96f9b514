SELECT md5_number_upper(person_id) AS person_key
FROM (SELECT DISTINCT person_id FROM panel)
ORDER BY person_key
