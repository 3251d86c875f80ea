-- The time from which a series' values are known on arrival; NULL while all of them still count as history.
CREATE OR REPLACE VIEW forecastsys.load_series AS
SELECT id, name, first_issued_at AS live_from FROM forecastsys.zone WHERE in_grid AND NOT is_remainder;

CREATE OR REPLACE VIEW forecastsys.temperature_series AS
SELECT s.id, s.name, (
    SELECT min(z.first_issued_at)
    FROM forecastsys.zone_station zs JOIN forecastsys.zone z ON z.id = zs.zone_id
    WHERE zs.station_id = s.id
) AS live_from
FROM forecastsys.station s WHERE s.in_grid;

-- Earlier releases had these with other parameters.
DROP FUNCTION IF EXISTS forecastsys.check_observation(text, text, integer, timestamptz, double precision);
DROP FUNCTION IF EXISTS forecastsys.known_at(timestamptz, timestamptz, timestamptz);
DROP FUNCTION IF EXISTS forecastsys.batch_of(text);
DROP FUNCTION IF EXISTS forecastsys.has_come_due(text, timestamptz);

CREATE OR REPLACE FUNCTION forecastsys.check_observation(
    noun text, name text, id integer, hour timestamptz, value double precision, step_minutes integer, minute integer
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF id IS NULL THEN
        RAISE 'the grid has no % "%" that takes values: check the name, or add it with `forecastsys grid apply`',
            noun, name USING ERRCODE = 'invalid_parameter_value';
    ELSIF hour IS NULL OR hour < '1900-01-01Z' OR hour >= '2200-01-01Z'
            OR hour <> date_bin(make_interval(mins => step_minutes), hour, to_timestamp(60 * minute)) THEN
        IF (step_minutes, minute) = (60, 0) THEN
            RAISE '% is not the start of a UTC hour in the years 1900 to 2199: give the mean of each whole hour', hour
                USING ERRCODE = 'invalid_parameter_value';
        END IF;
        RAISE '% is not the start of one of the grid''s steps, which start at % in UTC, in the years 1900 to 2199: '
            'give the mean of each step', hour,
            (SELECT string_agg(to_char(m, 'FM:00'), ', ') FROM generate_series(minute, 59, step_minutes) AS m)
            USING ERRCODE = 'invalid_parameter_value';
    ELSIF abs(value) >= 1e15 THEN
        RAISE 'the value % of % "%" is no measurement: give NULL for a missing one', value, noun, name
            USING ERRCODE = 'invalid_parameter_value';
    END IF;
END $$;

-- From here on, the rules are those of store/observations/revising.py, and the locks those of store/db/locks.py.
-- Sequential scans are off because a plan made for an empty table would be kept while one statement fills it.

-- The grid's lock comes first, so that transactions which add several kinds of data in any order cannot deadlock.
CREATE OR REPLACE FUNCTION forecastsys.wait_for_turn(lock integer) RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock(x'66637374'::integer, 2);
    SELECT pg_advisory_xact_lock(x'66637374'::integer, lock);
$$;

CREATE OR REPLACE FUNCTION forecastsys.known_at(
    hour timestamptz, step interval, live_from timestamptz, previous timestamptz
) RETURNS timestamptz LANGUAGE sql
RETURN greatest(previous, CASE
    WHEN live_from IS NULL OR hour + step <= live_from THEN least(hour + step, statement_timestamp())
    ELSE statement_timestamp()
END);

-- The batch of this transaction. The checks count its values later: a row updated for each value would be slow.
CREATE OR REPLACE FUNCTION forecastsys.batch_of(kind text, variable text) RETURNS integer LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    source text := 'SQL by ' || session_user;
    number integer;
BEGIN
    SELECT b.id INTO number FROM forecastsys.batch b
    WHERE b.stored_at = now() AND b.kind = kind AND b.variable = variable AND b.source = source AND b.new IS NULL;
    IF number IS NULL THEN
        INSERT INTO forecastsys.batch AS b (kind, variable, source) VALUES (kind, variable, source)
        RETURNING b.id INTO number;
    END IF;
    RETURN number;
END $$;

CREATE OR REPLACE FUNCTION forecastsys.has_come_due(flag text, hour timestamptz, step interval)
RETURNS boolean LANGUAGE sql
RETURN flag IS NOT DISTINCT FROM 'future' AND hour + step <= statement_timestamp();

CREATE OR REPLACE FUNCTION forecast.add_load(zone text, hour timestamptz, value double precision) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
#variable_conflict use_variable
DECLARE
    series forecastsys.load_series;
    newest forecastsys.load;
    axis record;
BEGIN
    PERFORM forecastsys.wait_for_turn(3);
    SELECT * INTO series FROM forecastsys.load_series s WHERE s.name = zone;
    SELECT * INTO axis FROM forecastsys.axis;
    PERFORM forecastsys.check_observation(
        'zone', zone, series.id, hour, value, axis.step_minutes, axis.utc_minute
    );
    IF value IS NULL THEN
        RETURN 'blank';
    END IF;
    SELECT * INTO newest FROM forecastsys.load o
    WHERE o.zone_id = series.id AND o.hour = hour ORDER BY o.revision DESC LIMIT 1;
    IF newest.value = value AND NOT forecastsys.has_come_due(newest.flag, hour, axis.step) THEN
        RETURN 'unchanged';
    END IF;
    INSERT INTO forecastsys.load (zone_id, hour, revision, value, known_at, arrival, checked, batch)
    VALUES (series.id, hour, coalesce(newest.revision + 1, 0), value,
            forecastsys.known_at(hour, axis.step, series.live_from, newest.known_at), nextval('forecastsys.arrival'),
            false, forecastsys.batch_of('load', 'temperature'));
    RETURN CASE WHEN newest.value IS NULL THEN 'new' ELSE 'revised' END;
END $$;

COMMENT ON FUNCTION forecast.add_load IS
    'Stores a zone''s mean power over a step, in the grid''s unit. Returns new, revised, unchanged, or blank for NULL.';

CREATE OR REPLACE FUNCTION forecastsys.check_weather(
    station text, variable text, hour timestamptz, value double precision
) RETURNS forecastsys.temperature_series LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    series forecastsys.temperature_series;
BEGIN
    IF NOT EXISTS (SELECT FROM forecastsys.variable v WHERE v.name = variable) THEN
        RAISE 'the grid has no variable "%": choose from %, or declare it and run `forecastsys grid apply`', variable,
            (SELECT string_agg(v.name, ', ') FROM forecastsys.variable v) USING ERRCODE = 'invalid_parameter_value';
    END IF;
    SELECT * INTO series FROM forecastsys.temperature_series s WHERE s.name = station;
    PERFORM forecastsys.check_observation('station', station, series.id, hour, value, 60, 0);
    RETURN series;
END $$;

CREATE OR REPLACE FUNCTION forecast.add_weather(station text, variable text, hour timestamptz, value double precision)
RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_variable
DECLARE
    series forecastsys.temperature_series;
    newest forecastsys.all_weather;
    revision integer;
    known_at timestamptz;
    batch integer;
BEGIN
    PERFORM forecastsys.wait_for_turn(4);
    series := forecastsys.check_weather(station, variable, hour, value);
    IF value IS NULL THEN
        RETURN 'blank';
    END IF;
    SELECT * INTO newest FROM forecastsys.all_weather o
    WHERE o.variable = variable AND o.station_id = series.id AND o.hour = hour ORDER BY o.revision DESC LIMIT 1;
    IF newest.value = value AND NOT forecastsys.has_come_due(newest.flag, hour, '1 hour') THEN
        RETURN 'unchanged';
    END IF;
    revision := coalesce(newest.revision + 1, 0);
    known_at := forecastsys.known_at(hour, '1 hour', series.live_from, newest.known_at);
    batch := forecastsys.batch_of('temperature', variable);
    IF variable = 'temperature' THEN
        INSERT INTO forecastsys.temperature (station_id, hour, revision, value, known_at, arrival, checked, batch)
        VALUES (series.id, hour, revision, value, known_at, nextval('forecastsys.arrival'), false, batch);
    ELSE
        INSERT INTO forecastsys.weather (variable, station_id, hour, revision, value, known_at, arrival, checked, batch)
        VALUES (variable, series.id, hour, revision, value, known_at, nextval('forecastsys.arrival'), false, batch);
    END IF;
    RETURN CASE WHEN newest.value IS NULL THEN 'new' ELSE 'revised' END;
END $$;

COMMENT ON FUNCTION forecast.add_weather IS
    'Stores a station''s value of a variable for an hour. Returns new, revised, unchanged, or blank for NULL.';

CREATE OR REPLACE FUNCTION forecast.add_weather_run(
    station text, variable text, hour timestamptz, value double precision
) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_variable
DECLARE
    series forecastsys.temperature_series;
    newest forecastsys.all_weather_runs;
    batch integer;
BEGIN
    PERFORM forecastsys.wait_for_turn(5);
    series := forecastsys.check_weather(station, variable, hour, value);
    IF value IS NULL THEN
        RETURN 'blank';
    END IF;
    SELECT * INTO newest FROM forecastsys.all_weather_runs w
    WHERE w.variable = variable AND w.station_id = series.id AND w.hour = hour AND w.known_at <= statement_timestamp()
        AND w.flag IS DISTINCT FROM 'withdrawn'
    ORDER BY w.known_at DESC LIMIT 1;
    IF newest.value = value THEN
        RETURN 'unchanged';
    END IF;
    batch := forecastsys.batch_of('weather-forecast', variable);
    IF variable = 'temperature' THEN
        INSERT INTO forecastsys.weather_forecast (station_id, hour, known_at, value, checked, batch)
        VALUES (series.id, hour, statement_timestamp(), value, false, batch);
    ELSE
        INSERT INTO forecastsys.weather_run (variable, station_id, hour, known_at, value, checked, batch)
        VALUES (variable, series.id, hour, statement_timestamp(), value, false, batch);
    END IF;
    RETURN CASE WHEN newest.value IS NULL THEN 'new' ELSE 'revised' END;
END $$;

COMMENT ON FUNCTION forecast.add_weather_run IS
    'Stores a forecast of a variable, known from now. Returns new, revised, unchanged, or blank for NULL.';

CREATE OR REPLACE FUNCTION forecast.add_temperature(station text, hour timestamptz, value double precision) RETURNS text
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT forecast.add_weather(station, 'temperature', hour, value);
$$;

COMMENT ON FUNCTION forecast.add_temperature IS
    'Stores a station''s temperature for an hour, in °C. Returns new, revised, unchanged, or blank for NULL.';

CREATE OR REPLACE FUNCTION forecast.add_weather_forecast(station text, hour timestamptz, value double precision)
RETURNS text LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT forecast.add_weather_run(station, 'temperature', hour, value);
$$;

COMMENT ON FUNCTION forecast.add_weather_forecast IS
    'Stores a temperature forecast in °C, known from now. Returns new, revised, unchanged, or blank for NULL.';
