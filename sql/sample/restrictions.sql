-- Everyone in the panel, with the first rule that drops them, or NULL for those who stay.
CREATE TEMP TABLE screened AS
WITH everyone AS (
    SELECT person_id, max(year) FILTER (year - birth_year <= $max_age) AS final_year
    FROM panel
    GROUP BY person_id
),

wanted AS (
    SELECT
        person_id,
        true{% for column in only_columns %}
            AND arg_max({{ column | name }}, year) = $only_codes[{{ loop.index }}]{% endfor %} AS is_wanted
    FROM visible JOIN origins USING (person_id)
    WHERE year <= origin_year AND {{ "true" if only_columns else "false" }}
    GROUP BY person_id
),

-- An order statistic and not an interpolation, or a year of under 10,000 would lose its top earner.
yearly_top AS (
    SELECT year, quantile_disc(earnings_real, 0.9999) AS threshold FROM visible GROUP BY year
),

top_earners AS (
    SELECT DISTINCT person_id, true AS is_top_earner
    FROM visible JOIN yearly_top USING (year)
    WHERE earnings_real > threshold
),

fates AS (
    SELECT
        person_id,
        bool_or(event = 'emigration' AND year > origin_year AND year - birth_year <= $max_age) AS emigrates,
        bool_or(event = 'death' AND year <= origin_year) AS dies_in_window
    FROM events JOIN origins USING (person_id)
    WHERE year <= $as_of
    GROUP BY person_id
)

SELECT
    person_id,
    final_year,
    origins.* EXCLUDE (person_id),
    CASE
        WHEN origin_year IS NULL THEN 'ages'
        WHEN birth_year NOT BETWEEN $first_cohort AND $last_cohort THEN 'cohorts'
        WHEN list_contains($restrictions, 'SR1') AND earning_years < least(3, $window) THEN 'SR1'
        WHEN list_contains($restrictions, 'SR2') AND emigrates THEN 'SR2'
        WHEN list_contains($restrictions, 'SR3') AND is_top_earner THEN 'SR3'
        WHEN list_contains($restrictions, 'SR4') AND (window_years < $window OR dies_in_window) THEN 'SR4'
        WHEN {{ "is_wanted IS NOT true" if only_columns else "false" }} THEN 'only'
        WHEN coalesce(employer_changes, 999) > $max_employer_changes::INTEGER THEN 'employers'
    END AS dropped_by
FROM everyone
LEFT JOIN origins USING (person_id)
LEFT JOIN top_earners USING (person_id)
LEFT JOIN wanted USING (person_id)
LEFT JOIN fates USING (person_id)
