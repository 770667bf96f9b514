SELECT
    coalesce(dropped_by, split) AS outcome,
    count(*) AS persons,
    count_if(last_year > origin_year)::BIGINT AS with_outcomes,
    count_if(NOT has_weight)::BIGINT AS without_weight
FROM persons
GROUP BY ALL
