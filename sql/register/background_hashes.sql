SELECT hash(person_id) AS id_hash FROM background
