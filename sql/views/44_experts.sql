CREATE OR REPLACE VIEW forecast.experts AS
SELECT z.name AS zone, h.experts[(e.n - 1) % cardinality(h.experts) + 1] AS expert,
       (l.lead_minutes + 59) / 60 AS lead_hours,
       nullif(e.competence, 'NaN') AS competence, nullif(e.weight, 'NaN') AS weight,
       nullif(e.mean_loss, 'NaN') AS mean_loss, nullif(e.regret, 'NaN') AS regret,
       nullif(e.regret_bound, 'NaN') AS regret_bound,
       CASE WHEN e.calibration_size < 2e9 THEN e.calibration_size::integer END AS calibration_size, s.issued_at,
       l.lead_minutes
FROM forecastsys.standing s
JOIN forecastsys.zone z ON z.id = s.zone_id
CROSS JOIN forecastsys.head h
CROSS JOIN unnest(s.competence, s.weight, s.mean_loss, s.regret, s.regret_bound, s.calibration_size)
    WITH ORDINALITY AS e (competence, weight, mean_loss, regret, regret_bound, calibration_size, n)
CROSS JOIN LATERAL (
    SELECT ((e.n - 1) / cardinality(h.experts) + 1)::integer * (SELECT step_minutes FROM forecastsys.axis) AS lead_minutes
) l
WHERE z.in_grid;

COMMENT ON VIEW forecast.experts IS
    'How each expert of each trained zone stands at the newest issue, or after the first training.';
COMMENT ON COLUMN forecast.experts.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.experts.expert IS 'The expert''s name.';
COMMENT ON COLUMN forecast.experts.lead_hours IS 'lead_minutes in hours, rounded up: 1 for the first hour.';
COMMENT ON COLUMN forecast.experts.lead_minutes IS 'From the issue time to the end of the step.';
COMMENT ON COLUMN forecast.experts.competence IS 'How far it is trusted for this target step, from 0 to 1.';
COMMENT ON COLUMN forecast.experts.weight IS
    'Its share of the forecast, competence included. The shares of a zone and lead add up to 1.';
COMMENT ON COLUMN forecast.experts.mean_loss IS 'Its mean loss so far, in the grid''s unit.';
COMMENT ON COLUMN forecast.experts.regret IS
    'The sum of competence times (the aggregate''s loss minus its own), in the grid''s unit.';
COMMENT ON COLUMN forecast.experts.regret_bound IS 'What theory allows the regret to be; NULL where no bound holds.';
COMMENT ON COLUMN forecast.experts.calibration_size IS
    'How many past errors its distribution rests on; NULL if it needs none.';
COMMENT ON COLUMN forecast.experts.issued_at IS 'The issue time that these figures are for.';
