CREATE OR REPLACE VIEW forecast.loss AS
SELECT z.name AS zone, l.issued_at,
       l.issued_at + (l.lead_hours - 1) * (SELECT step FROM forecastsys.axis) AS target_at,
       (l.lead_hours * (SELECT step_minutes FROM forecastsys.axis) + 59) / 60 AS lead_hours,
       l.actual, l.crps, l.absolute_error, l.pit, l.naive_error,
       l.lead_hours * (SELECT step_minutes FROM forecastsys.axis) AS lead_minutes
FROM forecastsys.loss l JOIN forecastsys.zone z ON z.id = l.zone_id;

COMMENT ON VIEW forecast.loss IS
    'The scores of each forecast whose target step precedes the newest issue and has a sound load.';
COMMENT ON COLUMN forecast.loss.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.loss.issued_at IS 'The issue time, which is the start of the first step.';
COMMENT ON COLUMN forecast.loss.target_at IS 'The start of the step that is forecast.';
COMMENT ON COLUMN forecast.loss.lead_hours IS 'lead_minutes in hours, rounded up: 1 for the first hour.';
COMMENT ON COLUMN forecast.loss.lead_minutes IS 'From the issue time to the end of the step.';
COMMENT ON COLUMN forecast.loss.actual IS 'The newest revision of the load, or the sum of the children''s.';
COMMENT ON COLUMN forecast.loss.crps IS
    'The continuous ranked probability score: twice the mean pinball loss of the 99 quantiles.';
COMMENT ON COLUMN forecast.loss.absolute_error IS 'The distance between the median, q50, and the actual load.';
COMMENT ON COLUMN forecast.loss.pit IS
    'The forecast''s probability of a load below the actual one; uniform when forecasts are calibrated.';
COMMENT ON COLUMN forecast.loss.naive_error IS
    'The absolute error of the load 168 hours before the target; NULL if that is unknown.';

CREATE OR REPLACE VIEW forecast.daily_scores AS
SELECT z.name AS zone, s.day, s.first_lead::integer, s.last_lead::integer, s.forecasts, s.mean_load, s.crps,
       s.absolute_error, s.coverage_50, s.coverage_90, s.naive_error
FROM (
    SELECT * FROM forecastsys.daily_score
    UNION ALL
    SELECT zone_id, (issued_at AT TIME ZONE 'UTC')::date,
           (ARRAY[1, 2, 25, 49])[width_bucket(hours, ARRAY[1, 2, 25, 49])]::smallint, max(hours)::smallint,
           count(*)::integer, avg(actual), avg(crps), avg(absolute_error),
           avg((pit BETWEEN 0.25 AND 0.75)::integer)::float8, avg((pit BETWEEN 0.05 AND 0.95)::integer)::float8,
           avg(naive_error)
    FROM forecastsys.loss, LATERAL (SELECT (lead_hours * (SELECT step_minutes FROM forecastsys.axis) + 59) / 60) l (hours)
    GROUP BY 1, 2, 3
) s
JOIN forecastsys.zone z ON z.id = s.zone_id;

COMMENT ON VIEW forecast.daily_scores IS
    'Mean scores by zone, day of issue and band of leads. Retention never drops them.';
COMMENT ON COLUMN forecast.daily_scores.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.daily_scores.day IS 'The UTC day of the issue times.';
COMMENT ON COLUMN forecast.daily_scores.first_lead IS 'The start of the band of leads, in hours: 1, 2, 25 or 49.';
COMMENT ON COLUMN forecast.daily_scores.last_lead IS 'The longest lead scored in the band, in hours.';
COMMENT ON COLUMN forecast.daily_scores.forecasts IS 'How many forecasts were scored.';
COMMENT ON COLUMN forecast.daily_scores.mean_load IS 'The mean actual load of their target steps.';
COMMENT ON COLUMN forecast.daily_scores.crps IS 'Their mean CRPS.';
COMMENT ON COLUMN forecast.daily_scores.absolute_error IS 'Their mean absolute error.';
COMMENT ON COLUMN forecast.daily_scores.coverage_50 IS 'The share whose central 50% interval held the actual load.';
COMMENT ON COLUMN forecast.daily_scores.coverage_90 IS 'The share whose central 90% interval held the actual load.';
COMMENT ON COLUMN forecast.daily_scores.naive_error IS 'The mean absolute error of the load a week earlier.';
