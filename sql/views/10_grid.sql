DO $$ BEGIN
    IF to_regnamespace('forecast') IS NULL THEN CREATE SCHEMA forecast; END IF;
END $$;
COMMENT ON SCHEMA forecast IS 'The interface of forecastsys: observations, forecasts and scores.';

-- One row: the steps of the grid in force. Read a column as `(SELECT step FROM forecastsys.axis)`, which PostgreSQL
-- evaluates once a query. Steps start at `origin` plus a multiple of `step`. `utc_minute` is as in axis.py.
CREATE OR REPLACE VIEW forecastsys.axis AS
SELECT step_minutes, step_offset_minutes, issue_every_minutes, step_minutes * interval '1 minute' AS step,
       timestamptz 'epoch' + utc_minute * interval '1 minute' AS origin, utc_minute
FROM forecastsys.grid_version, LATERAL (SELECT (60 - step_offset_minutes) % step_minutes) first_step (utc_minute)
ORDER BY version DESC LIMIT 1;

CREATE OR REPLACE VIEW forecast.grid_versions AS
SELECT version, applied_at, coalesce(content ->> 'unit', 'MW') AS unit,
       (SELECT count(*) FROM json_object_keys(content -> 'zones'))::integer AS zones,
       step_minutes, step_offset_minutes, issue_every_minutes
FROM forecastsys.grid_version;

COMMENT ON VIEW forecast.grid_versions IS 'Each grid that has been applied. The highest version is in force.';
COMMENT ON COLUMN forecast.grid_versions.version IS 'From 1. `forecastsys grid show --version N` prints it.';
COMMENT ON COLUMN forecast.grid_versions.applied_at IS 'When it was applied.';
COMMENT ON COLUMN forecast.grid_versions.unit IS 'The unit of all load: W, kW, MW or GW.';
COMMENT ON COLUMN forecast.grid_versions.zones IS 'How many zones it declares.';
COMMENT ON COLUMN forecast.grid_versions.step_minutes IS 'The length of a step of load and forecasts: 15, 30 or 60.';
COMMENT ON COLUMN forecast.grid_versions.step_offset_minutes IS
    'The minutes of the local clock''s offset from UTC, which steps keep to: 45 for +5:45.';
COMMENT ON COLUMN forecast.grid_versions.issue_every_minutes IS 'The time from one forecast to the next.';

CREATE OR REPLACE VIEW forecast.zones AS
SELECT z.name AS zone, z.timezone, z.holidays, coalesce(used.names, '{}') AS stations,
       z.min_load, z.max_load, z.load_limit,
       (SELECT unit FROM forecast.grid_versions ORDER BY version DESC LIMIT 1) AS unit,
       z.is_remainder, z.first_issued_at, (SELECT step_minutes FROM forecastsys.axis) AS step_minutes,
       (SELECT step_offset_minutes FROM forecastsys.axis) AS step_offset_minutes
FROM forecastsys.zone z
LEFT JOIN (
    SELECT zs.zone_id, array_agg(s.name ORDER BY s.name) AS names
    FROM forecastsys.zone_station zs JOIN forecastsys.station s ON s.id = zs.station_id
    GROUP BY zs.zone_id
) used ON used.zone_id = z.id
WHERE z.in_grid;

COMMENT ON VIEW forecast.zones IS 'The zones of the grid in force.';
COMMENT ON COLUMN forecast.zones.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.zones.timezone IS 'Its IANA time zone, for use with AT TIME ZONE.';
COMMENT ON COLUMN forecast.zones.holidays IS 'The country or subdivision whose holidays it keeps, if any.';
COMMENT ON COLUMN forecast.zones.stations IS 'The weather stations that it uses.';
COMMENT ON COLUMN forecast.zones.min_load IS 'Its physical lower bound (`min` in the grid file), if any.';
COMMENT ON COLUMN forecast.zones.max_load IS 'Its physical upper bound (`max` in the grid file), if any.';
COMMENT ON COLUMN forecast.zones.load_limit IS 'The load that it should stay under (`limit` in the grid file), if any.';
COMMENT ON COLUMN forecast.zones.unit IS 'The unit of its load: W, kW, MW or GW.';
COMMENT ON COLUMN forecast.zones.is_remainder IS 'Whether it is the gap between a metered parent and its children.';
COMMENT ON COLUMN forecast.zones.first_issued_at IS 'The issue time of its first forecast; NULL if it has none yet.';
COMMENT ON COLUMN forecast.zones.step_minutes IS 'The length of a step of its load and forecasts: 15, 30 or 60.';
COMMENT ON COLUMN forecast.zones.step_offset_minutes IS
    'The minutes of the local clock''s offset from UTC, which steps keep to: 45 for +5:45.';

CREATE OR REPLACE VIEW forecast.hierarchy AS
SELECT parent.name AS parent, child.name AS child, h.split
FROM forecastsys.hierarchy h
JOIN forecastsys.zone parent ON parent.id = h.parent_id
JOIN forecastsys.zone child ON child.id = h.child_id;

COMMENT ON VIEW forecast.hierarchy IS 'Which zones add up to which. The children of each split add up to the parent.';
COMMENT ON COLUMN forecast.hierarchy.parent IS 'The zone that is the sum.';
COMMENT ON COLUMN forecast.hierarchy.child IS 'One of its parts.';
COMMENT ON COLUMN forecast.hierarchy.split IS 'From 1. A parent that is divided in several ways has several splits.';
