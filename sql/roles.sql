-- Two roles to grant to your own logins. Without the right to create roles they are left out, and `init` says so.
REVOKE ALL ON ALL FUNCTIONS IN SCHEMA forecast FROM PUBLIC;

DO $$
DECLARE
    name text;
    routine record;
BEGIN
    FOREACH name IN ARRAY ARRAY['forecastsys_reader', 'forecastsys_feeder'] LOOP
        BEGIN
            IF to_regrole(name) IS NULL THEN
                EXECUTE format('CREATE ROLE %I NOLOGIN', name);
            END IF;
            EXECUTE format('GRANT USAGE ON SCHEMA forecast TO %I', name);
        EXCEPTION
            WHEN insufficient_privilege THEN NULL;
            -- Roles belong to the whole server, and `init` on another database has just made this one.
            WHEN duplicate_object OR unique_violation THEN EXECUTE format('GRANT USAGE ON SCHEMA forecast TO %I', name);
        END;
    END LOOP;

    IF to_regrole('forecastsys_reader') IS NOT NULL THEN
        GRANT SELECT ON ALL TABLES IN SCHEMA forecast TO forecastsys_reader;
    END IF;

    FOR routine IN
        SELECT oid::regprocedure AS signature,
               CASE WHEN starts_with(proname, 'add_') THEN 'forecastsys_feeder' ELSE 'forecastsys_reader' END AS role
        FROM pg_proc WHERE pronamespace = 'forecast'::regnamespace
    LOOP
        IF to_regrole(routine.role) IS NOT NULL THEN
            EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %I', routine.signature, routine.role);
        END IF;
    END LOOP;
END $$;
