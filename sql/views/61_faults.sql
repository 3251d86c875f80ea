CREATE OR REPLACE VIEW forecast.faults AS
WITH recent AS (
    SELECT 'load' AS kind, z.name, o.flag, o.hour, NULL::double precision AS share
    FROM forecastsys.load o JOIN forecastsys.zone z ON z.id = o.zone_id AND z.in_grid
    WHERE o.flag IS NOT NULL AND o.hour >= now() - interval '168 hours' AND NOT EXISTS (
        SELECT FROM forecastsys.load later
        WHERE later.zone_id = o.zone_id AND later.hour = o.hour AND later.revision > o.revision
    ) AND NOT EXISTS (
        SELECT FROM forecastsys.exclusion e WHERE e.zone_id = o.zone_id AND o.hour >= e.start AND o.hour < e.stop
    )
    UNION ALL
    SELECT o.variable, s.name, o.flag, o.hour, NULL
    FROM forecastsys.all_weather o JOIN forecastsys.station s ON s.id = o.station_id AND s.in_grid
    WHERE o.flag IS NOT NULL AND o.hour >= now() - interval '168 hours' AND NOT EXISTS (
        SELECT FROM forecastsys.all_weather later
        WHERE (later.variable, later.station_id, later.hour) = (o.variable, o.station_id, o.hour)
            AND later.revision > o.revision
    )
    UNION ALL
    SELECT DISTINCT forecastsys.label('weather-forecast', o.variable), s.name, o.flag, o.hour, NULL::double precision
    FROM forecastsys.all_weather_runs o JOIN forecastsys.station s ON s.id = o.station_id AND s.in_grid
    WHERE o.flag <> 'withdrawn' AND o.hour >= now() - interval '168 hours' AND NOT EXISTS (
        SELECT FROM forecastsys.all_weather_runs later
        WHERE (later.variable, later.station_id, later.hour) = (o.variable, o.station_id, o.hour)
            AND later.known_at > o.known_at AND later.checked AND later.flag IS DISTINCT FROM 'withdrawn'
    )
    UNION ALL
    SELECT 'load', z.name, 'mismatch', m.hour, m.share
    FROM forecastsys.mismatch m JOIN forecastsys.zone z ON z.id = m.zone_id AND z.in_grid
    WHERE m.hour >= now() - interval '168 hours'
)
SELECT kind, name, flag, count(DISTINCT clock_hour)::integer AS hours, min(hour) AS first_hour, max(hour) AS last_hour,
    CASE flag
        WHEN 'future' THEN 'sent before its step was over: check the time zone and stamps of the source'
        WHEN 'out_of_bounds' THEN CASE
            WHEN kind = 'load' THEN 'outside the bounds: check the unit, and a zone''s min and max'
            WHEN kind IN ('temperature', 'weather-forecast')
                THEN 'no temperature of air: check whether the source sends such numbers for missing values'
            ELSE 'outside the variable''s bounds: check the unit, and whether the source marks missing values so' END
        WHEN 'wrong_unit' THEN CASE
            WHEN kind IN ('temperature', 'weather-forecast') THEN 'looks like Fahrenheit or kelvin'
            WHEN kind IN ('radiation', 'radiation-forecast') THEN 'too small for W/m², as kW/m² or MJ/m² would be'
            ELSE 'looks like fractions of 1, not percent' END || ': send it again with its unit'
        WHEN 'dead' THEN 'near zero: check the meter, and that the unit is not too large (GW sent for MW); '
            'set checks.dead = false if this is real'
        WHEN 'wrong_scale' THEN 'many times the usual size, as when kW is sent for MW or a decimal mark slips: '
            'send it again or run `forecastsys ingest undo`; set checks.scale = false if this is real'
        WHEN 'wrong_sign' THEN 'the opposite of the usual sign, as from a meter or export that counts the other way: '
            'send it again or run `forecastsys ingest undo`; set checks.sign = false if this is real'
        WHEN 'spike' THEN CASE kind
            WHEN 'weather-forecast' THEN 'a sudden jump within a run: check the source'
            ELSE 'a sudden jump: a new level is accepted within hours' END
        WHEN 'stuck' THEN 'the same value hour after hour: check the source'
        WHEN 'mismatch' THEN format(
            '%s%% %s its children on average, and still in use: %s',
            round(abs(100 * avg(share))::numeric, 1),
            CASE WHEN avg(share) > 0 THEN 'above' ELSE 'below' END,
            CASE WHEN count(DISTINCT clock_hour) >= 24 AND min(share) * max(share) > 0
                THEN 'set remainder = true to forecast the gap' ELSE 'check the meters' END
        )
    END AS hint
FROM recent, date_bin('1 hour', hour, 'epoch') AS clock_hour
GROUP BY kind, name, flag;

COMMENT ON VIEW forecast.faults IS 'What the quality checks found in the last seven days and nobody has corrected.';
COMMENT ON COLUMN forecast.faults.kind IS
    'load, a variable such as wind, or its runs: wind-forecast, and weather-forecast for temperature.';
COMMENT ON COLUMN forecast.faults.name IS 'The zone or station.';
COMMENT ON COLUMN forecast.faults.flag IS
    'future, out_of_bounds, wrong_unit, dead, spike, stuck, wrong_scale, wrong_sign or mismatch.';
COMMENT ON COLUMN forecast.faults.hours IS 'How many hours have a value with this flag.';
COMMENT ON COLUMN forecast.faults.first_hour IS 'The start of the first such value.';
COMMENT ON COLUMN forecast.faults.last_hour IS 'The start of the last.';
COMMENT ON COLUMN forecast.faults.hint IS 'What it means, and what to do.';
