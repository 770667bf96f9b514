-- The rows of every kept person, beside what is known of the person as a whole.
SELECT
    split,
    shard,
    person_id,
    person_key,
    persons.birth_year,
    origin_year,
    persons.weight,
    employer_changes,
    year,
    earnings_real,
    {% for feature in features.names %}{{ features.column(feature) | name }}, {% endfor %}
FROM at_ages JOIN persons USING (person_id)
WHERE split IS NOT NULL AND year <= last_year
