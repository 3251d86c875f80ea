CREATE OR REPLACE VIEW forecast.weather_skill AS
SELECT s.name AS station, e ->> 0 AS variable, (e -> 1)::integer AS lead_hours,
       (e -> 2)::float8 AS bias, (e -> 3)::float8 AS mae,
       (e -> 4)::float8 AS corrected_bias, (e -> 5)::float8 AS corrected_mae
FROM forecastsys.station s
JOIN (
    SELECT DISTINCT ON (name) name, weather_skill FROM forecastsys.model
    WHERE kind = 'station' ORDER BY name, training_id DESC
) m ON m.name = s.name
CROSS JOIN jsonb_array_elements(m.weather_skill) e
WHERE s.in_grid;

COMMENT ON VIEW forecast.weather_skill IS
    'How far each station''s past weather forecasts were from its readings, as of its newest training.';
COMMENT ON COLUMN forecast.weather_skill.station IS 'The station''s name.';
COMMENT ON COLUMN forecast.weather_skill.variable IS 'temperature, radiation, wind, humidity, cloud, or a declared one.';
COMMENT ON COLUMN forecast.weather_skill.lead_hours IS
    'From the load forecast''s issue time to the end of the hour. The run is the newest that was known by then.';
COMMENT ON COLUMN forecast.weather_skill.bias IS 'The mean of forecast minus reading, in the variable''s unit.';
COMMENT ON COLUMN forecast.weather_skill.mae IS 'The mean absolute error of the runs as they came.';
COMMENT ON COLUMN forecast.weather_skill.corrected_bias IS 'The bias after correction, on weeks held out of its fit.';
COMMENT ON COLUMN forecast.weather_skill.corrected_mae IS 'The MAE after correction, on weeks held out of its fit.';

CREATE OR REPLACE VIEW forecast.solar AS
SELECT z.name AS zone, s.issued_at, s.issued_at + (e.n - 1) * (SELECT step FROM forecastsys.axis) AS target_at,
       (e.n::integer * (SELECT step_minutes FROM forecastsys.axis) + 59) / 60 AS lead_hours,
       e.n::integer * (SELECT step_minutes FROM forecastsys.axis) AS lead_minutes, e.estimate
FROM forecastsys.standing s
JOIN forecastsys.zone z ON z.id = s.zone_id
CROSS JOIN unnest(s.solar) WITH ORDINALITY AS e (estimate, n)
WHERE z.in_grid AND e.estimate <> 'NaN';

COMMENT ON VIEW forecast.solar IS
    'The estimated solar part of the newest issue, or after the first training, for zones that use radiation.';
COMMENT ON COLUMN forecast.solar.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.solar.issued_at IS 'The issue time.';
COMMENT ON COLUMN forecast.solar.target_at IS 'The start of the step that is forecast.';
COMMENT ON COLUMN forecast.solar.lead_hours IS 'lead_minutes in hours, rounded up: 1 for the first hour.';
COMMENT ON COLUMN forecast.solar.lead_minutes IS 'From the issue time to the end of the step.';
COMMENT ON COLUMN forecast.solar.estimate IS
    'By how much sunshine lowers the load. It is inferred from load and radiation, and is not metered generation.';
