-- Each kept person's split. The lot is a hash of seed and id, so new persons move no old one.
WITH lots AS (
    SELECT *, md5_number_upper($seed::VARCHAR || ':' || person_id) / 2.0 ** 64 AS lot FROM screened
),

assigned AS (
    SELECT
        *,
        CASE
            WHEN dropped_by IS NOT NULL THEN NULL
            WHEN birth_year BETWEEN $calibration_cohorts[1] AND $calibration_cohorts[2] THEN 'calibration'
            WHEN birth_year BETWEEN $test_cohorts[1] AND $test_cohorts[2] THEN 'test'
            WHEN birth_year > $test_cohorts[2] THEN 'out_of_time'
            WHEN birth_year > $last_training_cohort::INTEGER THEN 'unused'
            -- Under a cohort split only older cohorts reach long horizons, so they lend a share.
            WHEN lot < $test THEN CASE WHEN $by_cohort THEN 'test_older' ELSE 'test' END
            WHEN lot < $test + $calibration
                THEN CASE WHEN $by_cohort THEN 'calibration_older' ELSE 'calibration' END
            WHEN lot < $test + $calibration + $validation THEN 'validation'
            WHEN birth_year < $first_training_cohort::INTEGER THEN 'unused'
            ELSE 'train'
        END AS split,
        -- In a backtest, only those who are scored keep their later years.
        $is_backtest AND split IN ('test', 'test_older', 'out_of_time') AS is_backtested
    FROM lots
)

SELECT
    person_id,
    person_key,
    birth_year,
    first_year,
    CASE WHEN is_backtested THEN last_year ELSE origin_year END AS origin_year,
    CASE WHEN is_backtested THEN final_year ELSE last_year END AS last_year,
    -- A person without a weight gets the median weight.
    coalesce(weight, median(weight) FILTER (split IS NOT NULL) OVER (), 1) AS weight,
    weight IS NOT NULL AS has_weight,
    employer_changes,
    dropped_by,
    split,
    (row_number() OVER (PARTITION BY split ORDER BY person_key, person_id) - 1) // $shard_size AS shard
FROM assigned
ORDER BY person_key, person_id
