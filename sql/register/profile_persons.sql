-- The same sample of each year's ids: those with the smallest hashes.
SELECT year, unnest(min(hash(person_id), $sample)) AS id_hash
FROM rows
WHERE person_id IS NOT NULL AND year IS NOT NULL
GROUP BY year
